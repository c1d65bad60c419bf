<catalogue>
  <item sku="B-10"><name>Bolt M10</name><supplier>Forge Works</supplier></item>
  <item sku="N-10"><name>Nut M10</name><supplier>Forge Works</supplier></item>
  <item sku="W-10"><name>Washer M10</name><supplier>Pressed Parts</supplier></item>
</catalogue>
