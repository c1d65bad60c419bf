<?xml version="1.0" encoding="UTF-8"?>
<shipments>
  <shipment number="17">
    <port>Busan</port>
    <country>Korea, Republic of</country>
  </shipment>
  <shipment number="18">
    <port>Rotterdam</port>
    <country>Netherlands</country>
  </shipment>
</shipments>
