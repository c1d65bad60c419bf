<?xml version="1.0" encoding="UTF-8"?>
<library>
  <books>
    <book publisher="p.Harbour.Cork">
      <title>Tides</title>
    </book>
    <book publisher="p.Grove.Leeds">
      <title>Ferns</title>
    </book>
    <book publisher="p.Harbour.Cork">
      <title>Knots</title>
    </book>
  </books>
  <publishers>
    <publisher id="p.Harbour.Cork">
      <name>Harbour</name>
      <city>Cork</city>
    </publisher>
    <publisher id="p.Grove.Leeds">
      <name>Grove</name>
      <city>Leeds</city>
    </publisher>
  </publishers>
</library>
