<timetable>
  <stop town="Köln" name="Hbf" time="08:10"/>
  <stop town="Bonn" name="UN Campus" time="08:40"/>
  <stop town="Köln" name="Hbf" time="09:10"/>
</timetable>
