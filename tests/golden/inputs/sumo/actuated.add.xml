<additional>
 <tlLogic id="J" type="actuated" programID="actuated" offset="0">
  <param key="max-gap" value="3.5"/>
  <phase duration="25" minDur="8" maxDur="35" state="rrrGGgrrrGGg"/>
  <phase duration="3" state="rrryygrrryyg"/>
  <phase duration="6" minDur="4" maxDur="12" state="rrrrrGrrrrrG"/>
  <phase duration="3" state="rrrrryrrrrry"/>
  <phase duration="20" minDur="6" maxDur="25" state="GGgrrrGGgrrr"/>
  <phase duration="3.5" state="yyyrrryyyrrr"/>
  <phase duration="1.5" state="rrrrrrrrrrrr"/>
 </tlLogic>
</additional>
