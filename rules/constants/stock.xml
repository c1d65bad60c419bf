<stock>
  <item code="lamp" class="standard"/>
  <item code="atlas" class="reduced"/>
</stock>
