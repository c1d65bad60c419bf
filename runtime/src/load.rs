//! A rules file and the DTDs that it names, read and checked.

use std::path::Path;

use heptox_compiler::infer::Drawing;
use heptox_compiler::{Mapping, Schema};
use heptox_grammar::rules::{self, Declaration, DeclarationKind, Side};
use heptox_grammar::{Diagnostic, Diagnostics, SourceFile, Span, arrows, closest};

use crate::xml::{self, DtdFolders, Source};

/// A file that people write, such as rules or a query.
pub fn read_file(source: &Source) -> Result<SourceFile, Diagnostic> {
    xml::read_text(source).map_err(|mut error| {
        // The reader's advice on encodings is for XML.
        if error.message.contains("UTF-8") {
            error.hints = vec!["save the file as UTF-8".to_owned()];
        }
        error
    })
}

pub fn read_rules(source: &Source, folders: &DtdFolders) -> Result<Mapping, Diagnostics> {
    load_rules(read_file(source)?, source.folder().unwrap_or(Path::new(".")), folders)
}

/// DTD paths are relative to `folder`.
pub fn load_rules(file: SourceFile, folder: &Path, folders: &DtdFolders) -> Result<Mapping, Diagnostics> {
    let syntax = rules::parse(&file)?;
    let folders = DtdFolders([&[folder.to_owned()], &folders.0[..]].concat());
    match [Side::Source, Side::Target].map(|side| schema(&file, &syntax.declarations, side, &folders)) {
        [Ok(source), Ok(target)] => heptox_compiler::check(file, &syntax, source, target),
        schemas => {
            let mut errors: Vec<Diagnostic> = schemas.into_iter().filter_map(Result::err).collect();
            errors.extend(heptox_compiler::check(file, &syntax, None, None).err().into_iter().flat_map(|more| more.0));
            Err(Diagnostics(errors))
        }
    }
}

/// An arrows file, and the DTDs that it names relative to `folder`.
pub fn load_arrows(file: SourceFile, folder: &Path, folders: &DtdFolders) -> Result<Drawing, Diagnostics> {
    let syntax = arrows::parse(&file)?;
    let folders = DtdFolders([&[folder.to_owned()], &folders.0[..]].concat());
    let [source, target] = [Side::Source, Side::Target].map(|side| {
        let hint = format!("add `{side} dtd \"file.dtd\".`; `heptox infer --dtd-of DOC` makes one from a document");
        let missing =
            || Diagnostic::error(format!("this file names no {side} DTD")).at(file.place(Span::default())).hint(hint);
        schema(&file, &syntax.declarations, side, &folders)?.ok_or_else(missing)
    });
    Drawing::new(file, &syntax, [source?, target?])
}

fn schema(
    file: &SourceFile,
    declarations: &[Declaration],
    side: Side,
    folders: &DtdFolders,
) -> Result<Option<Schema>, Diagnostic> {
    let declared = declarations.iter().find_map(|declaration| match &declaration.kind {
        DeclarationKind::Dtd { side: own, path, root } if *own == side => Some((path, root, declaration.span)),
        _ => None,
    });
    let Some((path, root, span)) = declared else { return Ok(None) };
    let refuse = |message: String, hint: String| Diagnostic::error(message).at(file.place(span)).hint(hint);
    let candidates = folders.0.iter().map(|folder| folder.join(path));
    let found = candidates.into_iter().find(|candidate| candidate.is_file()).ok_or_else(|| {
        let hint = "its path is relative to this file";
        refuse(format!("the {side} DTD {path:?} was not found"), hint.to_owned())
    })?;
    let dtd = xml::read_dtd(&Source::file(found.strip_prefix(".").unwrap_or(&found)), folders)?;
    if dtd.order.is_empty() {
        let hint = dtd.unread.first().map_or("check that it is the file you meant", String::as_str);
        return Err(refuse(format!("{path} declares no element"), hint.to_owned()));
    }
    if let Some(root) = root.as_ref().filter(|&root| !dtd.elements.contains_key(root)) {
        let near = closest(root, dtd.order.iter().map(String::as_str));
        let hint = near.map_or("name an element that it declares".to_owned(), |near| format!("did you mean `{near}`?"));
        return Err(refuse(format!("{path} declares no element `{root}`"), hint));
    }
    Ok(Some(Schema { dtd, path: path.clone(), root: root.clone() }))
}
