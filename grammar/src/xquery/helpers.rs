//! The functions that a printed translation declares. They are the only ones that a query may declare.

use crate::Function;

const NAME_FOR: &str = r#"declare function local:name-for($value as xs:string) {
  if ($value = "") then "_x_" else string-join(
    for $code at $at in string-to-codepoints($value)
    let $char := codepoints-to-string($code)
    return
      if (matches($char, if ($at = 1) then "[\i-[:]]" else "[\c-[:]]") and substring($value, $at, 2) != "_x")
      then $char
      else ("_x", for $unit in ((1048576, 65536)[$code > 65535], 4096, 256, 16, 1)
        return substring("0123456789ABCDEF", $code idiv $unit mod 16 + 1, 1), "_"))
};"#;

const ATTRIBUTE_NAME_FOR: &str = r#"declare function local:attribute-name-for($value as xs:string) {
  if ($value = "xmlns") then "_x0078_mlns" else local:name-for($value)
};"#;

const VALUE_OF_NAME: &str = r#"declare function local:value-of-name($name as xs:string) {
  let $char := "(00)?(000[9AD]|00[2-9A-F]H|0[1-9A-F]HH|[1-9A-CE]HHH|D[0-7]HH|F[0-9A-E]HH|FF[0-9A-E]H|FFF[0-9A-D])"
  let $escape := concat("_x(", replace(concat($char, "|(0[1-9A-F]|10)HHHH"), "H", "[0-9A-F]"), ")_")
  return if ($name = "_x_") then "" else string-join(
    for $part in analyze-string(replace($name, "X", " "), $escape, "i")/*
    return if (local-name($part) = "non-match") then translate($part, " ", "X") else codepoints-to-string(sum(
      for $digit at $at in reverse(string-to-codepoints(upper-case($part/*[1])))
      return ($digit - (if ($digit > 64) then 55 else 48)) * (1, 16, 256, 4096, 65536, 1048576)[$at])))
};"#;

/// In the order in which they must be declared.
pub const HELPERS: [(Function, &str); 3] = [
    (Function::EscapeName, NAME_FOR),
    (Function::EscapeAttributeName, ATTRIBUTE_NAME_FOR),
    (Function::UnescapeName, VALUE_OF_NAME),
];

pub(super) fn recognize(declaration: &str) -> Option<Function> {
    HELPERS
        .iter()
        .find(|(_, known)| known.split_whitespace().eq(declaration.split_whitespace()))
        .map(|(function, _)| *function)
}
