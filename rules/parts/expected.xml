<?xml version="1.0" encoding="UTF-8"?>
<products>
  <product id="bicycle" grams="2570.3">
    <piece>rim</piece>
    <piece>tyre</piece>
    <piece>frame</piece>
  </product>
  <product id="kite" grams="90">
    <piece>sail</piece>
  </product>
</products>
