<!-- Made with netconvert from a sketch. Four arms with left-turn lanes meet at the signal J. On the eastern
     arm, a side street from M gives way at K. Links of J: north 0-2, east 3-5, south 6-8, west 9-11. -->
<net version="1.20" junctionLinkDetail="3" limitTurnSpeed="5.50">
 <location netOffset="0.00,0.00" convBoundary="-200.00,-150.00,240.00,150.00" origBoundary="-200.00,-150.00,240.00,150.00" projParameter="!"/>
 <edge id=":J_0" function="internal">
  <lane id=":J_0_0" index="0" speed="7.26" length="11.49" shape="-4.80,10.40 -6.20,3.80 -10.40,1.60"/>
 </edge>
 <edge id=":J_1" function="internal">
  <lane id=":J_1_0" index="0" speed="11.10" length="21.05" shape="-4.80,10.40 -3.20,-1.88 -1.60,-10.40"/>
 </edge>
 <edge id=":J_2" function="internal">
  <lane id=":J_2_0" index="0" speed="9.17" length="4.81" shape="-1.60,10.40 -0.08,5.84"/>
 </edge>
 <edge id=":J_12" function="internal">
  <lane id=":J_12_0" index="0" speed="9.17" length="14.16" shape="-0.08,5.84 1.40,1.40 10.40,-1.60"/>
 </edge>
 <edge id=":J_3" function="internal">
  <lane id=":J_3_0" index="0" speed="7.26" length="11.49" shape="10.40,4.80 3.80,6.20 1.60,10.40"/>
 </edge>
 <edge id=":J_4" function="internal">
  <lane id=":J_4_0" index="0" speed="13.90" length="21.05" shape="10.40,4.80 -1.88,3.20 -10.40,1.60"/>
 </edge>
 <edge id=":J_5" function="internal">
  <lane id=":J_5_0" index="0" speed="9.17" length="4.81" shape="10.40,1.60 5.84,0.08"/>
 </edge>
 <edge id=":J_13" function="internal">
  <lane id=":J_13_0" index="0" speed="9.17" length="14.16" shape="5.84,0.08 1.40,-1.40 -1.60,-10.40"/>
 </edge>
 <edge id=":J_6" function="internal">
  <lane id=":J_6_0" index="0" speed="7.26" length="11.49" shape="4.80,-10.40 6.20,-3.80 10.40,-1.60"/>
 </edge>
 <edge id=":J_7" function="internal">
  <lane id=":J_7_0" index="0" speed="11.10" length="21.05" shape="4.80,-10.40 3.20,1.88 1.60,10.40"/>
 </edge>
 <edge id=":J_8" function="internal">
  <lane id=":J_8_0" index="0" speed="9.17" length="4.81" shape="1.60,-10.40 0.08,-5.84"/>
 </edge>
 <edge id=":J_14" function="internal">
  <lane id=":J_14_0" index="0" speed="9.17" length="14.16" shape="0.08,-5.84 -1.40,-1.40 -10.40,1.60"/>
 </edge>
 <edge id=":J_9" function="internal">
  <lane id=":J_9_0" index="0" speed="7.26" length="11.49" shape="-10.40,-4.80 -3.80,-6.20 -1.60,-10.40"/>
 </edge>
 <edge id=":J_10" function="internal">
  <lane id=":J_10_0" index="0" speed="13.90" length="21.05" shape="-10.40,-4.80 1.87,-3.20 10.40,-1.60"/>
 </edge>
 <edge id=":J_11" function="internal">
  <lane id=":J_11_0" index="0" speed="9.17" length="4.81" shape="-10.40,-1.60 -5.84,-0.08"/>
 </edge>
 <edge id=":J_15" function="internal">
  <lane id=":J_15_0" index="0" speed="9.17" length="14.16" shape="-5.84,-0.08 -1.40,1.40 1.60,10.40"/>
 </edge>
 <edge id=":K_0" function="internal">
  <lane id=":K_0_0" index="0" speed="13.90" length="11.42" shape="127.20,1.60 121.91,3.20 116.00,4.80"/>
  <lane id=":K_0_1" index="1" speed="13.90" length="11.42" shape="127.20,1.60 116.00,1.60"/>
 </edge>
 <edge id=":K_2" function="internal">
  <lane id=":K_2_0" index="0" speed="6.45" length="8.85" shape="121.60,-7.20 123.00,-3.00 127.20,-1.60"/>
 </edge>
 <edge id=":K_3" function="internal">
  <lane id=":K_3_0" index="0" speed="7.26" length="11.49" shape="121.60,-7.20 120.20,-0.60 116.00,1.60"/>
 </edge>
 <edge id=":K_4" function="internal">
  <lane id=":K_4_0" index="0" speed="13.90" length="11.20" shape="116.00,-1.60 127.20,-1.60"/>
 </edge>
 <edge id="EK" from="E" to="K" priority="3">
  <lane id="EK_0" index="0" speed="13.90" length="112.80" shape="240.00,1.60 127.20,1.60"/>
 </edge>
 <edge id="JK" from="J" to="K" priority="3">
  <lane id="JK_0" index="0" speed="13.90" length="105.60" shape="10.40,-1.60 116.00,-1.60"/>
 </edge>
 <edge id="JN" from="J" to="N" priority="2">
  <lane id="JN_0" index="0" speed="11.10" length="139.60" shape="1.60,10.40 1.60,150.00"/>
 </edge>
 <edge id="JS" from="J" to="S" priority="2">
  <lane id="JS_0" index="0" speed="11.10" length="139.60" shape="-1.60,-10.40 -1.60,-150.00"/>
 </edge>
 <edge id="JW" from="J" to="W" priority="3">
  <lane id="JW_0" index="0" speed="13.90" length="189.60" shape="-10.40,1.60 -200.00,1.60"/>
 </edge>
 <edge id="KE" from="K" to="E" priority="3">
  <lane id="KE_0" index="0" speed="13.90" length="112.80" shape="127.20,-1.60 240.00,-1.60"/>
 </edge>
 <edge id="KJ" from="K" to="J" priority="3">
  <lane id="KJ_0" index="0" speed="13.90" length="105.60" shape="116.00,4.80 10.40,4.80"/>
  <lane id="KJ_1" index="1" speed="13.90" length="105.60" shape="116.00,1.60 10.40,1.60"/>
 </edge>
 <edge id="MK" from="M" to="K" priority="1">
  <lane id="MK_0" index="0" speed="11.10" length="92.80" shape="121.60,-100.00 121.60,-7.20"/>
 </edge>
 <edge id="NJ" from="N" to="J" priority="2">
  <lane id="NJ_0" index="0" speed="11.10" length="139.60" shape="-4.80,150.00 -4.80,10.40"/>
  <lane id="NJ_1" index="1" speed="11.10" length="139.60" shape="-1.60,150.00 -1.60,10.40"/>
 </edge>
 <edge id="SJ" from="S" to="J" priority="2">
  <lane id="SJ_0" index="0" speed="11.10" length="139.60" shape="4.80,-150.00 4.80,-10.40"/>
  <lane id="SJ_1" index="1" speed="11.10" length="139.60" shape="1.60,-150.00 1.60,-10.40"/>
 </edge>
 <edge id="WJ" from="W" to="J" priority="3">
  <lane id="WJ_0" index="0" speed="13.90" length="189.60" shape="-200.00,-4.80 -10.40,-4.80"/>
  <lane id="WJ_1" index="1" speed="13.90" length="189.60" shape="-200.00,-1.60 -10.40,-1.60"/>
 </edge>
 <tlLogic id="J" type="static" programID="0" offset="0">
  <phase duration="33" state="rrrGGgrrrGGg"/>
  <phase duration="3"  state="rrryygrrryyg"/>
  <phase duration="6"  state="rrrrrGrrrrrG"/>
  <phase duration="3"  state="rrrrryrrrrry"/>
  <phase duration="33" state="GGgrrrGGgrrr"/>
  <phase duration="3"  state="yygrrryygrrr"/>
  <phase duration="6"  state="rrGrrrrrGrrr"/>
  <phase duration="3"  state="rryrrrrryrrr"/>
 </tlLogic>
 <junction id="E" type="dead_end" x="240.00" y="0.00" incLanes="KE_0" intLanes="" shape="240.00,0.00 240.00,-3.20 240.00,0.00"/>
 <junction id="J" type="traffic_light" x="0.00" y="0.00" incLanes="NJ_0 NJ_1 KJ_0 KJ_1 SJ_0 SJ_1 WJ_0 WJ_1" intLanes=":J_0_0 :J_1_0 :J_12_0 :J_3_0 :J_4_0 :J_13_0 :J_6_0 :J_7_0 :J_14_0 :J_9_0 :J_10_0 :J_15_0" shape="-6.40,10.40 3.20,10.40 10.40,6.40 10.40,-3.20 6.40,-10.40 -3.20,-10.40 -10.40,-6.40 -10.40,3.20">
  <request index="0"  response="000000010000" foes="000100010000" cont="0"/>
  <request index="1"  response="111000110000" foes="111100110000" cont="0"/>
  <request index="2"  response="110011110000" foes="110011110000" cont="1"/>
  <request index="3"  response="000000000000" foes="100010000000" cont="0"/>
  <request index="4"  response="000100000100" foes="100110000111" cont="0"/>
  <request index="5"  response="011100000100" foes="011110000110" cont="1"/>
  <request index="6"  response="010000000000" foes="010000000100" cont="0"/>
  <request index="7"  response="110000111000" foes="110000111100" cont="0"/>
  <request index="8"  response="110000110011" foes="110000110011" cont="1"/>
  <request index="9"  response="000000000000" foes="000000100010" cont="0"/>
  <request index="10" response="000100000100" foes="000111100110" cont="0"/>
  <request index="11" response="000100011100" foes="000110011110" cont="1"/>
 </junction>
 <junction id="K" type="priority" x="120.00" y="0.00" incLanes="EK_0 MK_0 JK_0" intLanes=":K_0_0 :K_0_1 :K_2_0 :K_3_0 :K_4_0" shape="127.20,3.20 127.20,-3.20 123.20,-7.20 120.00,-7.20 116.00,-3.20 116.00,6.40">
  <request index="0" response="00000" foes="01000" cont="0"/>
  <request index="1" response="00000" foes="01000" cont="0"/>
  <request index="2" response="10000" foes="10000" cont="0"/>
  <request index="3" response="10011" foes="10011" cont="0"/>
  <request index="4" response="00000" foes="01100" cont="0"/>
 </junction>
 <junction id="M" type="dead_end" x="120.00" y="-100.00" incLanes="" intLanes="" shape="120.00,-100.00 123.20,-100.00"/>
 <junction id="N" type="dead_end" x="0.00" y="150.00" incLanes="JN_0" intLanes="" shape="0.00,150.00 3.20,150.00 0.00,150.00"/>
 <junction id="S" type="dead_end" x="0.00" y="-150.00" incLanes="JS_0" intLanes="" shape="0.00,-150.00 -3.20,-150.00 0.00,-150.00"/>
 <junction id="W" type="dead_end" x="-200.00" y="0.00" incLanes="JW_0" intLanes="" shape="-200.00,0.00 -200.00,3.20 -200.00,0.00"/>
 <junction id=":J_12_0" type="internal" x="-0.08" y="5.84" incLanes=":J_2_0 SJ_0" intLanes=":J_4_0 :J_5_0 :J_6_0 :J_7_0 :J_10_0 :J_11_0"/>
 <junction id=":J_13_0" type="internal" x="5.84" y="0.08" incLanes=":J_5_0 WJ_0" intLanes=":J_1_0 :J_2_0 :J_7_0 :J_8_0 :J_9_0 :J_10_0"/>
 <junction id=":J_14_0" type="internal" x="0.08" y="-5.84" incLanes=":J_8_0 NJ_0" intLanes=":J_0_0 :J_1_0 :J_4_0 :J_5_0 :J_10_0 :J_11_0"/>
 <junction id=":J_15_0" type="internal" x="-5.84" y="-0.08" incLanes=":J_11_0 KJ_0" intLanes=":J_1_0 :J_2_0 :J_3_0 :J_4_0 :J_7_0 :J_8_0"/>
 <connection from="EK" to="KJ" fromLane="0" toLane="0" via=":K_0_0" dir="s" state="M"/>
 <connection from="EK" to="KJ" fromLane="0" toLane="1" via=":K_0_1" dir="s" state="M"/>
 <connection from="JK" to="KE" fromLane="0" toLane="0" via=":K_4_0" dir="s" state="M"/>
 <connection from="KJ" to="JN" fromLane="0" toLane="0" via=":J_3_0" tl="J" linkIndex="3" dir="r" state="O"/>
 <connection from="KJ" to="JW" fromLane="0" toLane="0" via=":J_4_0" tl="J" linkIndex="4" dir="s" state="O"/>
 <connection from="KJ" to="JS" fromLane="1" toLane="0" via=":J_5_0" tl="J" linkIndex="5" dir="l" state="o"/>
 <connection from="MK" to="KE" fromLane="0" toLane="0" via=":K_2_0" dir="r" state="m"/>
 <connection from="MK" to="KJ" fromLane="0" toLane="1" via=":K_3_0" dir="l" state="m"/>
 <connection from="NJ" to="JW" fromLane="0" toLane="0" via=":J_0_0" tl="J" linkIndex="0" dir="r" state="o"/>
 <connection from="NJ" to="JS" fromLane="0" toLane="0" via=":J_1_0" tl="J" linkIndex="1" dir="s" state="o"/>
 <connection from="NJ" to="JK" fromLane="1" toLane="0" via=":J_2_0" tl="J" linkIndex="2" dir="l" state="o"/>
 <connection from="SJ" to="JK" fromLane="0" toLane="0" via=":J_6_0" tl="J" linkIndex="6" dir="r" state="o"/>
 <connection from="SJ" to="JN" fromLane="0" toLane="0" via=":J_7_0" tl="J" linkIndex="7" dir="s" state="o"/>
 <connection from="SJ" to="JW" fromLane="1" toLane="0" via=":J_8_0" tl="J" linkIndex="8" dir="l" state="o"/>
 <connection from="WJ" to="JS" fromLane="0" toLane="0" via=":J_9_0" tl="J" linkIndex="9" dir="r" state="O"/>
 <connection from="WJ" to="JK" fromLane="0" toLane="0" via=":J_10_0" tl="J" linkIndex="10" dir="s" state="O"/>
 <connection from="WJ" to="JN" fromLane="1" toLane="0" via=":J_11_0" tl="J" linkIndex="11" dir="l" state="o"/>
 <connection from=":J_0" to="JW" fromLane="0" toLane="0" dir="r" state="M"/>
 <connection from=":J_1" to="JS" fromLane="0" toLane="0" dir="s" state="M"/>
 <connection from=":J_2" to="JK" fromLane="0" toLane="0" via=":J_12_0" dir="l" state="m"/>
 <connection from=":J_12" to="JK" fromLane="0" toLane="0" dir="l" state="M"/>
 <connection from=":J_3" to="JN" fromLane="0" toLane="0" dir="r" state="M"/>
 <connection from=":J_4" to="JW" fromLane="0" toLane="0" dir="s" state="M"/>
 <connection from=":J_5" to="JS" fromLane="0" toLane="0" via=":J_13_0" dir="l" state="m"/>
 <connection from=":J_13" to="JS" fromLane="0" toLane="0" dir="l" state="M"/>
 <connection from=":J_6" to="JK" fromLane="0" toLane="0" dir="r" state="M"/>
 <connection from=":J_7" to="JN" fromLane="0" toLane="0" dir="s" state="M"/>
 <connection from=":J_8" to="JW" fromLane="0" toLane="0" via=":J_14_0" dir="l" state="m"/>
 <connection from=":J_14" to="JW" fromLane="0" toLane="0" dir="l" state="M"/>
 <connection from=":J_9" to="JS" fromLane="0" toLane="0" dir="r" state="M"/>
 <connection from=":J_10" to="JK" fromLane="0" toLane="0" dir="s" state="M"/>
 <connection from=":J_11" to="JN" fromLane="0" toLane="0" via=":J_15_0" dir="l" state="m"/>
 <connection from=":J_15" to="JN" fromLane="0" toLane="0" dir="l" state="M"/>
 <connection from=":K_0" to="KJ" fromLane="0" toLane="0" dir="s" state="M"/>
 <connection from=":K_0" to="KJ" fromLane="1" toLane="1" dir="s" state="M"/>
 <connection from=":K_2" to="KE" fromLane="0" toLane="0" dir="r" state="M"/>
 <connection from=":K_3" to="KJ" fromLane="0" toLane="1" dir="l" state="M"/>
 <connection from=":K_4" to="KE" fromLane="0" toLane="0" dir="s" state="M"/>
</net>
