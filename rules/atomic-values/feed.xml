<feed>
  <item><maker>Acme</maker><model>Kettle</model><date>12/25/2003</date><net>19.99</net><tags>steel, kitchen</tags></item>
  <item><maker>Acme</maker><model>Range</model><date>01/09/2004</date><net>1250</net><tags>kitchen</tags></item>
</feed>
