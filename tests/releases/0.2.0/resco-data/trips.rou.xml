<routes>
 <flow id="west" from="WJ" to="KE" end="60" period="15"/>
 <flow id="south" from="SJ" to="JN" end="60" period="30"/>
</routes>
