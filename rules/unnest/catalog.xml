<catalog>
  <album title="Tides" year="2019">
    <track><title>Prelude</title><seconds>9</seconds></track>
    <track><title>Ebb</title><seconds>214</seconds></track>
    <track><title>Flood</title><seconds>187</seconds></track>
  </album>
  <album title="Field Recordings">
    <track><title>Rain &amp; Thunder</title><seconds>1260</seconds></track>
  </album>
</catalog>
