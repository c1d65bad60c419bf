<?xml version="1.0" encoding="UTF-8"?>
<offers>
  <offer date="2003-12-25">
    <label>ACME Kettle</label>
    <price>23.99</price>
    <tag>steel</tag>
    <tag>kitchen</tag>
  </offer>
  <offer date="2004-01-09">
    <label>ACME Range</label>
    <price>1,500.00</price>
    <tag>kitchen</tag>
  </offer>
</offers>
