<list>
  <entry><title>Tides</title><publisher>Harbour</publisher><city>Cork</city></entry>
  <entry><title>Ferns</title><publisher>Grove</publisher><city>Leeds</city></entry>
  <entry><title>Knots</title><publisher>Harbour</publisher><city>Cork</city></entry>
</list>
