<?xml version="1.0" encoding="UTF-8"?>
<MonGenHosp>
  <Patient ID="q1">
    <MedCrNo>6102</MedCrNo><Name>Québec patient 1</Name>
    <Hist><Event><Problem>dyspnea</Problem><Date>12/05/2003</Date></Event></Hist>
    <Treat><Date>12/25/2003</Date><Desc>aspirin</Desc><Doc>Doctor 1</Doc></Treat>
  </Patient>
  <Admission PatRef="q1"><Problem>Coronary</Problem><AdmDate>12/21/2003</AdmDate><DisDate>12/28/2003</DisDate></Admission>
</MonGenHosp>
