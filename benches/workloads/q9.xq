(: Who bought which European item, by name. :)
for $p in /site/people/person, $t in /site/closed_auctions/closed_auction[buyer/@person = $p/@id],
    $i in /site/regions/europe/item[@id = $t/itemref/@item]
return <row>{$p/name}{$i/name}</row>
