"""Timing sheets and imported programs among a campaign's policies."""

from releases import ROOT

from tsc_env.benchmarks.campaign.design import Campaign
from tsc_env.benchmarks.campaign.plan import plan_campaign
from tsc_env.benchmarks.campaign.pools.inline import InlinePool
from tsc_env.benchmarks.campaign.runner import _jobs


def test_an_edit_during_a_campaign_reaches_no_run(tmp_path):
    (sheet := tmp_path / "plan.csv").write_text("signal,phase,green\nsignal_0,0,20")
    plan = plan_campaign(Campaign(name="a", scenario="intersection", policies=(str(sheet),)))
    sheet.write_text("signal,phase,green\nsignal_0,0,50")
    (job,) = _jobs(plan, "main", {plan.manifest.cells[0]: [1]}, InlinePool())
    scenario, _ = job.policy.applied_to(job.scenario)  # as a worker does
    assert scenario.network.signals[0].phases[0].green == 20


def test_an_actuated_program_is_no_fixed_plan(tmp_path):
    steps = [("GGGrr", 20), ("yyyrr", 3), ("rrrGG", 20), ("rrryy", 3)]
    phases = "".join(
        f'<phase state="{s}" duration="{t}" minDur="{min(t, 10)}" maxDur="{t}"/>' for s, t in steps
    )
    (tmp_path / "a.xml").write_text(
        f'<routes><tlLogic id="J" programID="new" type="actuated">{phases}</tlLogic>'
        '<trip id="t" depart="0" from="w" to="e"/></routes>'
    )
    (config := tmp_path / "a.sumocfg").write_text(
        f'<configuration><net-file value="{ROOT}/tests/network/sumo/crossing.net.xml"/>'
        '<additional-files value="a.xml"/><end value="300"/></configuration>'
    )
    plan = plan_campaign(Campaign(name="a", scenario=str(config), policies=("scenario-plan", "fixed-time")))
    assert [policy["fixed_plan"] for policy in plan.manifest.policies.values()] == [False, True]
