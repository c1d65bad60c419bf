<?xml version="1.0" encoding="UTF-8"?>
<products>
  <product sku="B-10">
    <name>Bolt M10</name>
    <stock site="dock">250</stock>
    <stock site="yard">80</stock>
  </product>
  <product sku="N-10" reorder-from="Forge Works">
    <name>Nut M10</name>
    <stock site="dock">4</stock>
  </product>
  <product sku="W-10">
    <name>Washer M10</name>
  </product>
  <product sku="X-99">
    <stock site="yard">1</stock>
  </product>
</products>
