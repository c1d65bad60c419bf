<?xml version="1.0" encoding="UTF-8"?>
<MassGeneral>
  <Admission>
    <Pulmonary ID="p2">
      <PolicyNo>1184</PolicyNo>
      <Enter>12/20/2003</Enter>
      <Leave>12/27/2003</Leave>
      <Patient>Tom Okafor</Patient>
    </Pulmonary>
    <Coronary ID="p1">
      <PolicyNo>0273</PolicyNo>
      <Enter>12/24/2003</Enter>
      <Leave>12/30/2003</Leave>
      <Patient>Élise Roy</Patient>
    </Coronary>
    <Coronary ID="p3">
      <PolicyNo>5520</PolicyNo>
      <Enter>01/08/2004</Enter>
      <Leave>01/10/2004</Leave>
      <Patient>Mei Lin</Patient>
    </Coronary>
  </Admission>
  <Progress PatRef="p1">
    <Symptom>
      <Date>11/02/2003</Date>
      <Desc>angina</Desc>
    </Symptom>
    <Symptom>
      <Date>12/01/2003</Date>
      <Desc>cough</Desc>
    </Symptom>
    <Treatment>
      <Date>12/25/2003</Date>
      <Desc>heparin</Desc>
    </Treatment>
  </Progress>
  <Progress PatRef="p2">
    <Symptom>
      <Date>12/01/2003</Date>
      <Desc>cough</Desc>
    </Symptom>
    <Symptom>
      <Date>12/03/2003</Date>
      <Desc>fever &amp; chills</Desc>
    </Symptom>
    <Treatment>
      <Date>12/25/2003</Date>
      <Desc>salbutamol</Desc>
    </Treatment>
  </Progress>
  <Progress PatRef="p3">
    <Treatment>
      <Date>01/09/2004</Date>
      <Desc>aspirin</Desc>
    </Treatment>
  </Progress>
</MassGeneral>
