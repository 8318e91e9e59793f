<additional>
 <!-- A yellow of 1 s, a stage with no yellow at all, and an all-red of 12 s. -->
 <tlLogic id="J" type="static" programID="unsafe" offset="11">
  <phase duration="28" state="rrrGGgrrrGGg"/>
  <phase duration="1" state="rrryyyrrryyy"/>
  <phase duration="8" state="rrGrrrrrGrrr"/>
  <phase duration="18" state="GGrrrrGGrrrr"/>
  <phase duration="4" state="yyrrrryyrrrr"/>
  <phase duration="12" state="rrrrrrrrrrrr"/>
 </tlLogic>
</additional>
