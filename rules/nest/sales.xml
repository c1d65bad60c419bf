<sales>
  <row><customer>Harbour Café</customer><order>1001</order><product>coffee</product><quantity>12</quantity></row>
  <row><customer>Hill Bakery</customer><order>1002</order><product>flour</product><quantity>40</quantity></row>
  <row><customer>Harbour Café</customer><order>1001</order><product>milk</product><quantity>30</quantity></row>
  <row><customer>Harbour Café</customer><order>1003</order><product>sugar</product><quantity>5</quantity></row>
  <row><customer>Harbour Café</customer><order>1003</order><product>sugar</product><quantity>5</quantity></row>
</sales>
