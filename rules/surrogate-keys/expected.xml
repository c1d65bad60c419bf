<?xml version="1.0" encoding="UTF-8"?>
<stations>
  <station id="station.K_C3_B6ln.Hbf">
    <town>Köln</town>
    <name>Hbf</name>
  </station>
  <station id="station.Bonn.UN_20Campus">
    <town>Bonn</town>
    <name>UN Campus</name>
  </station>
</stations>
