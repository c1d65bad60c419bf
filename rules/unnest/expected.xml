<?xml version="1.0" encoding="UTF-8"?>
<rows>
  <row>
    <album>Tides</album>
    <year>2019</year>
    <track>Ebb</track>
    <seconds>214</seconds>
  </row>
  <row>
    <album>Tides</album>
    <year>2019</year>
    <track>Flood</track>
    <seconds>187</seconds>
  </row>
  <row>
    <album>Field Recordings</album>
    <track>Rain &amp; Thunder</track>
    <seconds>1260</seconds>
  </row>
</rows>
