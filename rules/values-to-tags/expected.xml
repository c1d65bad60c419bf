<?xml version="1.0" encoding="UTF-8"?>
<weather>
  <station id="north">
    <temperature>-3.5</temperature>
    <wind_x0020_speed>22</wind_x0020_speed>
  </station>
  <station id="south">
    <temperature>11.0</temperature>
    <rainfall>4.2</rainfall>
  </station>
</weather>
