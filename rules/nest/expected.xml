<?xml version="1.0" encoding="UTF-8"?>
<customers>
  <customer name="Harbour Café">
    <order number="1001">
      <line product="coffee" quantity="12"/>
      <line product="milk" quantity="30"/>
    </order>
    <order number="1003">
      <line product="sugar" quantity="5"/>
      <line product="sugar" quantity="5"/>
    </order>
  </customer>
  <customer name="Hill Bakery">
    <order number="1002">
      <line product="flour" quantity="40"/>
    </order>
  </customer>
</customers>
