<?xml version="1.0" encoding="UTF-8"?>
<selection>
  <note public="yes" xmlns:m="urn:example:math">Water is H<sub>2</sub>O, and <m:eq>1 &lt; 2</m:eq>.</note>
  <note public="yes" xmlns:m="urn:example:math"><!-- checked -->Plain text.</note>
</selection>
