(: only / :)
/site/people/person/name
(: 1 selection :)
//item[region = "asia"]/title
(: 1 selection, 1 join :)
for $p in //person[city = "City 7"], $i in //item where $i/@seller = $p/@id return $i/title
(: 2 selections, 1 join :)
for $i in //item[region = "europe"], $s in //sale[price > 950] where $s/@item = $i/@id return $i/title
(: 2 selections, 1 join :)
for $p in //person[city = "City 3"], $s in //sale[price < 500] where $s/@buyer = $p/@id return $p/name
(: 2 joins :)
for $p in //person, $s in //sale, $i in //item where $s/@buyer = $p/@id and $s/@item = $i/@id return $i/title
(: 1 selection, 2 joins :)
for $p in //person, $s in //sale[date = "2004-03-01"], $i in //item
where $s/@item = $i/@id and $i/@seller = $p/@id return $p/name
(: 1 selection, 1 join :)
for $p in //person, $s in //sale[price > 990] where $s/@buyer = $p/@id return $p/city
(: 2 selections, 2 joins :)
for $p in //person[city = "City 5"], $s in //sale, $i in //item[region = "africa"]
where $s/@buyer = $p/@id and $s/@item = $i/@id return $s/price
(: 2 selections, 3 joins :)
for $p in //person[city = "City 9"], $s in //sale[price > 300], $i in //item, $q in //person
where $s/@buyer = $p/@id and $s/@item = $i/@id and $i/@seller = $q/@id return $q/name
