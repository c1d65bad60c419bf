<family>
  <language code="la" name="Latin"/>
  <language code="fro" name="Old French" from="la"/>
  <language code="it" name="Italian" from="la"/>
  <language code="fr" name="French" from="fro"/>
</family>
