<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-24T21:54:40.184917+00:00 by Eclipse SUMO libsumo 1.28.0
<libsumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/libsumoConfiguration.xsd">

    <input>
        <net-file value="resco-data/roads.net.xml"/>
        <route-files value="resco-data/trips.rou.xml"/>
    </input>

    <output>
        <tripinfo-output value="resco/cologne1/0-scenario-plan-1.xml"/>
        <tripinfo-output.write-unfinished value="true"/>
        <tripinfo-output.write-undeparted value="true"/>
    </output>

    <time>
        <end value="60"/>
        <step-length value="1.0"/>
    </time>

    <processing>
        <time-to-teleport value="-1"/>
        <default.departspeed value="0"/>
        <default.departlane value="first"/>
    </processing>

    <report>
        <xml-validation value="never"/>
        <no-warnings value="true"/>
        <no-step-log value="true"/>
    </report>

    <random_number>
        <seed value="1"/>
    </random_number>

</libsumoConfiguration>
-->

<tripinfos xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/tripinfo_file.xsd">
    <tripinfo id="west.0" depart="0.00" departLane="WJ_0" departPos="5.10" departSpeed="0.00" departDelay="0.00" arrival="36.00" arrivalLane="KE_0" arrivalPos="112.80" arrivalSpeed="13.62" duration="36.00" routeLength="435.15" waitingTime="0.00" waitingCount="0" stopTime="0.00" timeLoss="4.45" rerouteNo="1" devices="tripinfo_west.0 routing_west.0" vType="DEFAULT_VEHTYPE" speedFactor="1.02" vaporized=""/>
    <tripinfo id="south.0" depart="0.00" departLane="SJ_0" departPos="5.10" departSpeed="0.00" departDelay="0.00" arrival="-1.00" arrivalLane="" arrivalPos="-1.00" arrivalSpeed="-1.00" duration="60.00" routeLength="259.01" waitingTime="26.00" waitingCount="1" stopTime="0.00" timeLoss="34.26" rerouteNo="0" devices="tripinfo_south.0 routing_south.0" vType="DEFAULT_VEHTYPE" speedFactor="0.94" vaporized=""/>
    <tripinfo id="west.1" depart="15.00" departLane="WJ_0" departPos="5.10" departSpeed="0.00" departDelay="0.00" arrival="-1.00" arrivalLane="" arrivalPos="-1.00" arrivalSpeed="-1.00" duration="45.00" routeLength="183.50" waitingTime="23.00" waitingCount="1" stopTime="0.00" timeLoss="29.64" rerouteNo="1" devices="tripinfo_west.1 routing_west.1" vType="DEFAULT_VEHTYPE" speedFactor="0.92" vaporized="end"/>
    <tripinfo id="west.2" depart="30.00" departLane="WJ_0" departPos="5.10" departSpeed="0.00" departDelay="0.00" arrival="-1.00" arrivalLane="" arrivalPos="-1.00" arrivalSpeed="-1.00" duration="30.00" routeLength="176.00" waitingTime="9.00" waitingCount="1" stopTime="0.00" timeLoss="14.61" rerouteNo="1" devices="tripinfo_west.2 routing_west.2" vType="DEFAULT_VEHTYPE" speedFactor="0.88" vaporized="end"/>
    <tripinfo id="south.1" depart="30.00" departLane="SJ_0" departPos="5.10" departSpeed="0.00" departDelay="0.00" arrival="-1.00" arrivalLane="" arrivalPos="-1.00" arrivalSpeed="-1.00" duration="30.00" routeLength="232.32" waitingTime="0.00" waitingCount="0" stopTime="0.00" timeLoss="5.25" rerouteNo="0" devices="tripinfo_south.1 routing_south.1" vType="DEFAULT_VEHTYPE" speedFactor="0.88" vaporized=""/>
    <tripinfo id="west.3" depart="45.00" departLane="WJ_0" departPos="5.10" departSpeed="0.00" departDelay="0.00" arrival="-1.00" arrivalLane="" arrivalPos="-1.00" arrivalSpeed="-1.00" duration="15.00" routeLength="136.28" waitingTime="0.00" waitingCount="0" stopTime="0.00" timeLoss="4.04" rerouteNo="1" devices="tripinfo_west.3 routing_west.3" vType="DEFAULT_VEHTYPE" speedFactor="0.98" vaporized="end"/>
</tripinfos>
