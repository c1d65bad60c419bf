<cookbook>
  <recipe name="Pancakes">
    <ingredient amount="200 g">flour</ingredient>
    <ingredient amount="2">eggs</ingredient>
    <ingredient amount="300 ml">milk</ingredient>
  </recipe>
  <recipe name="Omelette">
    <ingredient amount="3">eggs</ingredient>
    <ingredient amount="20 ml">milk</ingredient>
  </recipe>
</cookbook>
