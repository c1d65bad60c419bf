<notes xmlns:m="urn:example:math">
  <note public="yes">Water is H<sub>2</sub>O, and <m:eq>1 &lt; 2</m:eq>.</note>
  <note public="no">Not for the selection.</note>
  <note public="yes"><!-- checked -->Plain text.</note>
</notes>
