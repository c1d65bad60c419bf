<?xml version="1.0" encoding="UTF-8"?>
<readings>
  <reading station="north" kind="temperature">-3.5</reading>
  <reading station="north" kind="wind speed">22</reading>
  <reading station="south" kind="temperature">11.0</reading>
  <reading station="south" kind="rainfall">4.2</reading>
</readings>
