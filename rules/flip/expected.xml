<?xml version="1.0" encoding="UTF-8"?>
<pantry>
  <ingredient name="flour">
    <recipe amount="200 g">Pancakes</recipe>
  </ingredient>
  <ingredient name="eggs">
    <recipe amount="2">Pancakes</recipe>
    <recipe amount="3">Omelette</recipe>
  </ingredient>
  <ingredient name="milk">
    <recipe amount="300 ml">Pancakes</recipe>
    <recipe amount="20 ml">Omelette</recipe>
  </ingredient>
</pantry>
