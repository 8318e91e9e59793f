<additional>
 <tlLogic id="J" type="NEMA" programID="nema" offset="7">
  <param key="ring1" value="1,2,3,4"/><param key="ring2" value="5,6,7,8"/><param key="minRecall" value="2,6"/>
  <param key="barrierPhases" value="4,8"/><param key="barrier2Phases" value="2,6"/>
  <param key="detector-length" value="25"/><param key="detector-length-leftTurnLane" value="12"/>
  <param key="coordinate-mode" value="true"/><param key="total-cycle-length" value="85"/>
  <phase name="1" duration="99" minDur="5" maxDur="10" vehext="2" yellow="3" red="2" state="rrrrrGrrrrrr"/>
  <phase name="2" duration="99" minDur="8" maxDur="30" vehext="2" yellow="3" red="2" state="rrrrrrrrrGGr"/>
  <phase name="3" duration="99" minDur="5" maxDur="8" vehext="2" yellow="3" red="2" state="rrGrrrrrrrrr"/>
  <phase name="4" duration="99" minDur="6" maxDur="17" vehext="2" yellow="3" red="2" state="rrrrrrGGrrrr"/>
  <phase name="5" duration="99" minDur="5" maxDur="14" vehext="2" yellow="3" red="2" state="rrrrrrrrrrrG"/>
  <phase name="6" duration="99" minDur="8" maxDur="26" vehext="2" yellow="3" red="2" state="rrrGGrrrrrrr"/>
  <phase name="7" duration="99" minDur="5" maxDur="9" vehext="2" yellow="3" red="2" state="rrrrrrrrGrrr"/>
  <phase name="8" duration="99" minDur="6" maxDur="16" vehext="2" yellow="3" red="2" state="GGrrrrrrrrrr"/>
 </tlLogic>
</additional>
