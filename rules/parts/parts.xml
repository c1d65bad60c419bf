<parts>
  <part id="bicycle"/>
  <part id="wheel" of="bicycle"/>
  <part id="rim" of="wheel" grams="450.1"/>
  <part id="tyre" of="wheel" grams="320.2"/>
  <part id="frame" of="bicycle" grams="1800"/>
  <part id="kite"/>
  <part id="sail" of="kite" grams="90"/>
</parts>
