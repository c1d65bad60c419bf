<freight>
  <cargo number="17" to="b"/>
  <cargo number="18" to="r"/>
  <port id="r"><name>Rotterdam</name><country>NL</country></port>
  <port id="b"><name>Busan</name><country>KR</country></port>
</freight>
