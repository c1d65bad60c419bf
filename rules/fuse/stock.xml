<stock>
  <site name="dock">
    <bin><sku>N-10</sku><count>4</count></bin>
    <bin><sku>B-10</sku><count>250</count></bin>
  </site>
  <site name="yard">
    <bin><sku>B-10</sku><count>80</count></bin>
    <bin><sku>X-99</sku><count>1</count></bin>
  </site>
</stock>
