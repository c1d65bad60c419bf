<?xml version="1.0" encoding="UTF-8"?>
<languages>
  <language name="Latin">
    <descendant>Old French</descendant>
    <descendant>Italian</descendant>
  </language>
  <language name="Old French">
    <descendant>French</descendant>
  </language>
</languages>
