<!-- Written from scratch. West (w: a sidewalk and two lanes) and south (s) cross at the signal J, to the
     east (e) and the north (n). Beyond e, a junction without internal lanes leads to a bus road (b). -->
<net version="1.20">
<edge id=":J_0" function="internal">
  <lane id=":J_0_0" index="0" speed="10" length="20" shape="-10,-4.8 10,-4.8"/>
  <lane id=":J_0_1" index="1" speed="10" length="20" shape="-10,-1.6 10,-1.6"/></edge>
<edge id=":J_2" function="internal"><lane id=":J_2_0" index="0" speed="8" length="8" shape="-10,-1.6 -2,0"/></edge>
<edge id=":J_5" function="internal"><lane id=":J_5_0" index="0" speed="4" length="10" shape="-2,0 1.6,10"/></edge>
<edge id=":J_3" function="internal"><lane id=":J_3_0" index="0" speed="6" length="10" shape="1.6,-10 10,-4.8"/></edge>
<edge id=":J_4" function="internal"><lane id=":J_4_0" index="0" speed="10" length="20" shape="1.6,-10 1.6,10"/></edge>
<edge id=":J_w0" function="walkingarea">
  <lane id=":J_w0_0" index="0" allow="pedestrian" speed="1" length="2" shape="-10,-8 -8,-8"/></edge>
<edge id="w" from="W" to="J" type="highway.primary" name="West Street">
  <lane id="w_0" index="0" allow="pedestrian" speed="10" length="100" shape="-110,-8 -10,-8"/>
  <lane id="w_1" index="1" disallow="pedestrian" speed="10" length="100" shape="-110,-4.8 -10,-4.8"/>
  <lane id="w_2" index="2" disallow="bicycle truck" speed="10" length="100" shape="-110,-1.6 -10,-1.6"/></edge>
<edge id="e" from="J" to="K">
  <lane id="e_0" index="0" speed="10" length="100" shape="10,-4.8 110,-4.8"/>
  <lane id="e_1" index="1" speed="10" length="100" shape="10,-1.6 110,-1.6"/></edge>
<edge id="s" from="S" to="J"><lane id="s_0" index="0" speed="10" length="100" shape="1.6,-110 1.6,-10"/></edge>
<edge id="n" from="J" to="N"><lane id="n_0" index="0" speed="10" length="100" shape="1.6,10 1.6,110"/></edge>
<edge id="b" from="K" to="B">
  <lane id="b_0" index="0" allow="bus" speed="10" length="0.00" shape="112,-4.8 112.1,-4.8"/></edge>
<tlLogic id="J" type="static" programID="0" offset="0">
  <phase duration="30" state="GGGrr"/><phase duration="3" state="yyyrr"/>
  <phase duration="20" state="rrrGG"/><phase duration="4" state="rrryy"/><phase duration="2" state="rrrrr"/>
</tlLogic>
<junction id="J" type="traffic_light" x="0" y="0" incLanes="w_0 w_1 w_2 s_0 :J_w0_0">
  <request index="0" response="00000" foes="11000"/>
  <request index="1" response="00000" foes="10000"/>
  <request index="2" response="00000" foes="10000"/>
  <request index="3" response="00001" foes="00001"/>
  <request index="4" response="00111" foes="00111"/></junction>
<junction id="K" type="priority" x="111" y="0" incLanes="e_0 e_1"><request index="0" response="0" foes="0"/></junction>
<connection from="w" to=":J_w0" fromLane="0" toLane="0" dir="s" state="M"/>
<connection from="w" to="e" fromLane="1" toLane="0" via=":J_0_0" tl="J" linkIndex="0" dir="s" state="O"/>
<connection from="w" to="e" fromLane="2" toLane="1" via=":J_0_1" tl="J" linkIndex="1" dir="s" state="O"/>
<connection from="w" to="n" fromLane="2" toLane="0" via=":J_2_0" tl="J" linkIndex="2" dir="l" state="O"/>
<connection from="s" to="e" fromLane="0" toLane="0" via=":J_3_0" tl="J" linkIndex="3" dir="r" state="o"/>
<connection from="s" to="n" fromLane="0" toLane="0" via=":J_4_0" tl="J" linkIndex="4" dir="s" state="o"/>
<connection from="e" to="b" fromLane="0" toLane="0" dir="s" state="M"/>
<connection from=":J_2" to="n" fromLane="0" toLane="0" via=":J_5_0" dir="l" state="M"/>
<connection from=":J_5" to="n" fromLane="0" toLane="0" dir="l" state="M"/>
</net>
