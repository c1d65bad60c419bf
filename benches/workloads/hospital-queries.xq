(: only / :)
/MonGenHosp/Patient/Hist/Event/Problem
(: 1 selection :)
//Admission[Problem = "Coronary"]/AdmDate
(: 1 selection, 1 join :)
for $p in //Patient, $a in //Admission[Problem = "Pulmonary"] where $a/@PatRef = $p/@ID return $p/Name
(: 2 selections, 1 join :)
for $a in //Admission, $p in //Patient[@ID = $a/@PatRef]
where $a/Problem = "Coronary" and $p/Treat/Date = "12/25/2003" return $p/Name
(: 2 selections, 1 join :)
for $p in //Patient[MedCrNo > 1000], $a in //Admission[DisDate = "12/30/2003"] where $a/@PatRef = $p/@ID return $p/Treat/Desc
(: 2 joins :)
for $p in //Patient, $a in //Admission, $t in $p/Treat where $a/@PatRef = $p/@ID and $t/Date = $a/AdmDate return $t/Desc
(: 1 selection, 2 joins :)
for $p in //Patient, $a in //Admission[Problem = "Coronary"], $e in $p/Hist/Event
where $a/@PatRef = $p/@ID and $e/Date = $a/AdmDate return $e/Problem
(: 1 selection, 1 join :)
for $e in //Event[Problem = "cough"], $t in //Treat where $e/Date = $t/Date return $t/Desc
(: 2 selections, 2 joins :)
for $p in //Patient[Treat/Desc = "heparin"], $a in //Admission, $b in //Admission[Problem = "Pulmonary"]
where $a/@PatRef = $p/@ID and $a/AdmDate = $b/DisDate return $p/Name
(: 2 selections, 3 joins :)
for $p in //Patient, $a in //Admission[Problem = "Coronary"], $q in //Patient, $b in //Admission[Problem = "Pulmonary"]
where $a/@PatRef = $p/@ID and $b/@PatRef = $q/@ID and $p/Treat/Date = $q/Hist/Event/Date return $p/Name
