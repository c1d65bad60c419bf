<?xml version="1.0" encoding="UTF-8"?>
<catalogue currency="EUR">
  <product code="lamp">
    <origin>warehouse</origin>
    <tax>0.2</tax>
  </product>
  <product code="atlas">
    <origin>warehouse</origin>
    <tax>0.05</tax>
  </product>
</catalogue>
