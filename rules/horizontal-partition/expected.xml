<?xml version="1.0" encoding="UTF-8"?>
<ledger>
  <large>
    <order>1</order>
    <order>3</order>
  </large>
  <small>
    <order>2</order>
    <order>4</order>
  </small>
</ledger>
