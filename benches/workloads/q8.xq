(: Who bought which item. :)
for $p in /site/people/person, $t in /site/closed_auctions/closed_auction
where $t/buyer/@person = $p/@id
return <row><name>{string($p/name)}</name><item>{string($t/itemref/@item)}</item></row>
