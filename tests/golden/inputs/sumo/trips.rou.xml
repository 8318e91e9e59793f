<routes>
 <vType id="car" accel="2.4" tau="1.2" speedDev="0.1"/>
 <vType id="bus" vClass="bus" accel="1.1" tau="1.6"/>
 <route id="eastbound" edges="WJ JK KE"/>
 <flow id="we" type="car" route="eastbound" end="400" probability="0.12" departLane="best" departSpeed="max"/>
 <flow id="ew" type="car" from="EK" to="JW" end="400" period="exp(0.1)"/>
 <flow id="wn" type="car" from="WJ" to="JN" end="400" period="23"/>
 <flow id="es" type="car" from="EK" to="JS" end="400" period="41"/>
 <flow id="ns" type="car" from="NJ" to="JS" end="400" vehsPerHour="260" departLane="random"/>
 <flow id="ne" type="car" from="NJ" to="KE" end="400" period="67"/>
 <flow id="sn" type="bus" from="SJ" to="JN" end="400" period="55"/>
 <flow id="sw" type="car" from="SJ" to="JW" end="400" probability="0.03"/>
 <flow id="se" type="car" from="SJ" to="KE" end="400" number="9"/>
 <flow id="mw" type="car" from="MK" to="JW" end="400" period="29"/>
 <vehicle id="late" type="car" route="eastbound" depart="95.5" departLane="1" departPos="60" departSpeed="5"/>
</routes>
