"""The words of SUMO 1.28's and 1.29's files that need no warning. Whatever is not here is named in one."""

from __future__ import annotations

import re


def _words(*lines: str) -> frozenset[str]:
    return frozenset(" ".join(lines).split())


def _values(*lines: str) -> dict[str, list[str]]:
    return {name: values.split("|") for name, _, values in (word.partition("=") for word in _words(*lines))}


_TRIP = (
    "id type route from to via fromJunction toJunction viaJunctions fromTaz toTaz "
    "departEdge arrivalEdge departLane departPos departSpeed arrivalPos speedFactor"
)
_RATES = "number period probability vehsPerHour perHour personsPerHour containersPerHour"

# The attributes that are read, by element.
READ = {
    "net": _words("lefthand"),
    "type": _words("id"),
    "laneType": _words(),
    "edge": _words("id function from to name type"),
    "lane": _words("id allow disallow speed length shape"),
    "junction": _words("id type incLanes"),
    "request": _words("index response foes"),
    "connection": _words("from to fromLane toLane via tl linkIndex dir state visibility allow disallow"),
    "taz": _words("id edges"),
    "tazSource": _words("id"),
    "tazSink": _words("id"),
    "vType": _words(
        "id refId vClass length minGap accel decel emergencyDecel maxSpeed desiredMaxSpeed tau",
        "speedFactor speedDev probability scale carFollowModel",
    ),
    "vTypeDistribution": _words("id vTypes probabilities"),
    "route": _words("id refId edges repeat probability"),
    "routeDistribution": _words("id routes probabilities"),
    "vehicle": _words(_TRIP, "depart"),
    "trip": _words(_TRIP, "depart"),
    "flow": _words(_TRIP, "begin end", _RATES),
}
SIGNALS = _words("tlLogic WAUT wautJunction")  # the reader of programs answers for what is in them

# Attributes that change nothing for road traffic: looks, a router's or an output's notes, what matters only
# to something that is itself named (stops, passengers, sublanes), and what netconvert has already built into
# lanes and requests.
_TRIP_NOTES = _words("color line personNumber containerNumber parkingBadges arrival routeLength")
HARMLESS = {
    "net": _words(
        "version junctionCornerDetail junctionLinkDetail rectangularLaneCut walkingareas limitTurnSpeed",
        "checkLaneFoesAll checkLaneFoesRoundabout tlsIgnoreInternalJunctionJam spreadType avoidOverlap",
        "junctionHigherSpeed internalJunctionsVehicleWidth junctionsMinimalShape junctionsEndpointShape",
    ),
    "type": _words(
        "priority numLanes speed friction allow disallow discard oneway width widthResolution maxWidth",
        "minWidth sidewalkWidth bikeLaneWidth spreadType",
    ),
    "laneType": _words("index allow disallow speed width"),
    "edge": _words("priority length shape distance spreadType crossingEdges routingType"),
    "lane": _words("index width endOffset customShape outlineShape type"),
    "junction": _words("x y z intLanes shape name radius customShape rightOfWay fringe roundabout"),
    "request": _words("cont"),
    "connection": _words("speed length shape uncontrolled type linkIndex2"),
    "taz": _words("shape center fill color name"),
    "tazSource": _words("weight"),  # for od2trips; SUMO takes the fastest source and sink
    "tazSink": _words("weight"),
    "vType": _words(
        "color guiShape imgFile osgFile width height mass emissionClass personCapacity containerCapacity",
        "boardingDuration loadingDuration boardingFactor parkingBadges maneuverAngleTimes",
    ),
    "route": _words(
        "color cost savings exitTimes routeLength cycleTime reason replacedOnEdge replacedOnIndex",
        "replacedAtTime",
    ),
    "routeDistribution": _words("last"),
    **dict.fromkeys(("vehicle", "trip", "flow"), _TRIP_NOTES),
}
HARMLESS_ELEMENTS = _words(
    "e1Detector e2Detector e3Detector inductionLoop instantInductionLoop laneAreaDetector entryExitDetector",
    "edgeData laneData routeProbe vTypeProbe timedEvent poly poi location metadata prohibition meso",
    "busStop trainStop containerStop parkingArea chargingStation",
    "overheadWire overheadWireSegment overheadWireClamp tractionSubstation",
)
# Devices that only record
_METERS = "emissions|battery|btreceiver|btsender|ssm|fcd|tripinfo|vehroute|example"
HARMLESS_PARAMS = re.compile(rf"orig(Id|ID|From|To)|name|ref|buffer_stop|(has|device)\.({_METERS})\..*")

# Values of unread attributes that are SUMO's default, or what this simulator does anyway.
USUAL = _values(
    "sigma=0.5|0 impatience=0 startupDelay=0 actionStepLength=0|0.1 delta=4 stepping=0.25 hasDriverState=0",
    "laneChangeModel=default|LC2013 latAlignment=center minGapLat=0.6 maxSpeedLat=1 speedFactorPremature=-1",
    "lcStrategic=1 lcCooperative=1 lcSpeedGain=1 lcKeepRight=1 lcSublane=1 lcOpposite=1 lcPushy=0",
    "lcAssertive=1 lcImpatience=0 lcOvertakeRight=0 lcLookaheadLeft=2 lcSpeedGainRight=0.1 lcSigma=0",
    "lcAccelLat=1 lcTurnAlignmentDistance=0 lcLaneDiscipline=0 lcKeepRightAcceptanceTime=-1",
    "lcOvertakeDeltaSpeedFactor=0 jmCrossingGap=10 jmDriveAfterYellowTime=-1|0 jmDriveAfterRedTime=-1",
    "jmIgnoreKeepClearTime=-1 jmIgnoreFoeSpeed=0 jmIgnoreFoeProb=0 jmIgnoreJunctionFoeProb=0 jmSigmaMinor=0",
    "jmStoplineGap=1 jmTimegapMinor=1 jmExtraGap=0 deterministic=-1",
    "arrivalLane=current arrivalSpeed=current departPosLat=center|0 arrivalPosLat=default reroute=0",
    "insertionChecks=all keepClear=1 pass=0 contPos=-1 indirect=0 changeLeft=all changeRight=all",
    "acceleration=0 friction=1",
)
# Values of attributes that are read, but as their nearest counterpart.
APPROXIMATED = _values("departLane=free departPos=free|last|stop|splitFront|random_location departSpeed=last")

READ_OPTIONS = _words(
    "net-file route-files additional-files begin end scale max-depart-delay time-to-teleport route-steps",
    "ignore-route-errors junction-taz device.rerouting.with-taz tls.all-off",
    "default.departlane default.departspeed default.speeddev",
)
HARMLESS_OPTIONS = re.compile(
    "|".join(
        _words(
            # Outputs, logging, the GUI and TraCI
            r".*(output|-dump).* save-.* write-.* precision.* human-readable-time configuration-file",
            r"verbose print-options help version xml-validation.* no-warnings aggregate-warnings language",
            r"log(\..*)? .*-log(\..*)? gui-.* game.* window-.* quit-on-end start delay breakpoints demo",
            r"edgedata-files alternative-net-file selection-file disable-textures registry-viewport",
            r"tracker-interval tls\.actuated\.show-detectors remote-port num-clients scale-suffix",
            r"emissions\..* phemlight-.* waiting-time-memory keep-after-arrival emergencydecel\.warning.*",
            rf"slope-centered device\.({_METERS})\..*",
            # Other ways to compute the same
            r"threads thread-rngs routing-algorithm astar\..*",
            r"device\.rerouting\.(threads|synchronize|cch-.*)",
            # Details of something that is itself named when it is there
            r"meso-.* pedestrian\..* person.* max-num-persons ride\..* intermodal-.* rail.*",
            r"overhead-wire\..*",
            r"mapmatch\..* parking\..* use-stop-.* load-state\..* weight-attribute weights\.reversal-penalty",
            r"device\.(?!rerouting\.)[\w-]+\.(?!probability$|explicit$|files$).*",
        )
    )
)
USUAL_OPTIONS = _values(
    "step-length=1|0.1 step-method.ballistic=0|1 seed=23423 random=0 mesosim=0 no-internal-links=0",
    "extrapolate-departpos=0 lateral-resolution=-1|0 ignore-junction-blocker=-1 ignore-accidents=0",
    "collision.action=teleport|none|warn collision.stoptime=0 collision.check-junctions=0",
    "collision.check-junctions.mingap=0 collision.mingap-factor=-1 max-num-vehicles=-1 max-num-teleports=-1",
    "time-to-teleport.highways=0|-1 time-to-teleport.highways.min-speed=19.1667 time-to-teleport.remove=0|1",
    "time-to-teleport.disconnected=-1 time-to-teleport.remove-constraint=0 time-to-teleport.ride=-1",
    "time-to-teleport.bidi=-1 time-to-teleport.railsignal-deadlock=-1 startup-wait-threshold=2",
    "sloppy-insert=0 eager-insert=0 emergency-insert=0 insertion-checks=all random-depart-offset=0",
    "lanechange.duration=0 lanechange.overtake-right=0 time-to-impatience=180 replay-rerouting=0",
    "tls.actuated.jam-threshold=-1 tls.actuated.detector-length=0 tls.delay_based.detector-range=100",
    "tls.yellow.min-decel=3 default.action-step-length=0|0.1 default.carfollowmodel=Krauss|IDM",
    "default.emergencydecel=default weights.random-factor=1 weights.random-factor.dynamic=0",
    "weights.minor-penalty=1.5 weights.turnaround-penalty=5 weights.tls-penalty=0 weights.priority-factor=0",
    "weights.separate-turns=0 ignore.routeelements=0 ignore.additionalelements=0",
    *(
        f"device.rerouting.{setting}"
        for setting in _words(
            "deterministic=0 period=0 pre-period=60 adaptation-weight=0 adaptation-steps=180 mode=0",
            "adaptation-interval=1 threshold.factor=1 threshold.constant=0 invalidation=0 railsignal=0",
            "init-with-loaded-weights=0 bike-speeds=0",
        )
    ),
    *(
        f"device.{device}.probability=-1|0"
        for device in _words(
            "rerouting stationfinder toc driverstate bluelight elechybrid taxi glosa friction fcd-replay"
        )
    ),
)
# Short and former names of options.
SYNONYMS = {
    synonym: name
    for name, synonyms in _values(
        "net-file=n|net route-files=r|routes additional-files=a|additional weight-files=w|weights",
        "begin=b end=e route-steps=s seed=srand random=abs-rand default.carfollowmodel=carfollow.model",
        "device.rerouting.with-taz=with-taz|device.routing.with-taz device.rerouting.threads=routing-threads",
        "verbose=v no-warnings=W|suppress-warnings xml-validation=X log=l|log-file duration-log.statistics=t",
        "gui-settings-file=g quit-on-end=Q start=S delay=d game=G breakpoints=B disable-textures=T",
    ).items()
    for synonym in synonyms
}
