<?xml version="1.0" encoding="UTF-8"?>
<MassGeneral>
  <Admission>
    <Pulmonary ID="b1">
      <PolicyNo>4410</PolicyNo><Enter>12/18/2003</Enter><Leave>12/22/2003</Leave><Patient>Boston patient 1</Patient>
    </Pulmonary>
    <Coronary ID="b2">
      <PolicyNo>9035</PolicyNo><Enter>12/23/2003</Enter><Leave>12/29/2003</Leave><Patient>Boston patient 2</Patient>
    </Coronary>
  </Admission>
  <Progress PatRef="b1"><Symptom><Date>12/17/2003</Date><Desc>wheezing</Desc></Symptom></Progress>
  <Progress PatRef="b2"><Treatment><Date>12/25/2003</Date><Desc>heparin</Desc></Treatment></Progress>
</MassGeneral>
