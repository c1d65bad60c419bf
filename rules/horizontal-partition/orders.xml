<orders>
  <order number="1"><total>250.00</total></order>
  <order number="2"><total>9.90</total></order>
  <order number="3"><total>100</total></order>
  <order number="4"><total>unknown</total></order>
</orders>
