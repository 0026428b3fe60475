//! libxml2's event parser. The raw bindings give exact positions, and control of entities and recovery.

use super::tree::{Namespace, Tree, TreeBuilder};
use crate::diagnostic::{Code, Diagnostic, FileId, Location};
use crate::limits;
use libxml::bindings as c;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ffi::{CStr, c_int, c_void};

const OPTIONS: c_int = (c::xmlParserOption_XML_PARSE_NONET
    | c::xmlParserOption_XML_PARSE_NOENT
    | c::xmlParserOption_XML_PARSE_HUGE // `limits` applies instead
    | c::xmlParserOption_XML_PARSE_IGNORE_ENC) as c_int;

/// What a reference costs beside its text, so that empty entities cannot multiply for ever.
const REFERENCE_BYTES: usize = 16;

/// What the files of one model have used of the limits that they share.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    elements: usize,
    cellml_elements: usize,
    imports: usize,
    entity_bytes: usize,
}

impl Usage {
    /// Counts an element. Returns what there is too much of, and its limit.
    fn add_element(&mut self, namespace: Namespace, name: &str, declarations: usize) -> Option<(&'static str, usize)> {
        self.elements += 1;
        if namespace.is_cellml() || namespace == Namespace::None {
            self.cellml_elements += 1;
            self.imports += usize::from(name == "import");
        }
        let counts = [
            ("elements", self.elements, limits::ELEMENTS),
            ("CellML elements", self.cellml_elements, limits::CELLML_ELEMENTS),
            ("imports", self.imports, limits::IMPORTS),
            ("namespace declarations in force", declarations, limits::NAMESPACES),
        ];
        counts.into_iter().find(|(_, count, limit)| count > limit).map(|(what, _, limit)| (what, limit))
    }
}

struct Reader {
    builder: TreeBuilder,
    file: FileId,
    /// The outermost parser. Entities are read by parsers of their own.
    parser: *mut c::xmlParserCtxt,
    /// Where the parser's input starts in the file's text.
    skipped: usize,
    usage: Usage,
    /// libxml2 keeps one copy of each namespace name, so its address identifies it.
    namespaces: FxHashMap<*const u8, Namespace>,
    /// Prefixes that have been reported.
    undeclared: FxHashSet<String>,
    failure: Option<Diagnostic>,
    tolerated: Vec<Diagnostic>,
}

/// Parses UTF-8 text. Faults that leave the content clear are added to `tolerated`.
pub fn parse(file: FileId, text: &str, usage: &mut Usage, tolerated: &mut Vec<Diagnostic>) -> Result<Tree, Diagnostic> {
    libxml::init_parser();
    let input = text.trim_start();
    let skipped = text.len() - input.len();
    let start = Location { file, offset: skipped as u32 };
    if skipped > 0 && input.starts_with("<?xml ") {
        tolerated
            .push(Diagnostic::error(Code::Xml, "the XML declaration must be at the very start of the file").at(start));
    }
    if let Some(offset) = crowded_tag(text) {
        let message = format!("an element has more attributes than the limit of {}", limits::ATTRIBUTES);
        return Err(Diagnostic::error(Code::Limit, message).at(Location { file, offset: offset as u32 }));
    }
    // SAFETY: the input outlives the parser, and `limits::FILE_BYTES` keeps its length within an int.
    let parser = unsafe { c::xmlCreateMemoryParserCtxt(input.as_ptr().cast(), input.len() as c_int) };
    if parser.is_null() {
        return Err(Diagnostic::error(Code::Xml, "the file holds no XML").at(start));
    }
    let mut reader = Reader {
        builder: TreeBuilder::new(file, input.len()),
        file,
        parser,
        skipped,
        usage: *usage,
        namespaces: FxHashMap::default(),
        undeclared: FxHashSet::default(),
        failure: None,
        tolerated: Vec::new(),
    };
    // SAFETY: the parser owns its handler table, and `reader` is touched only by the callbacks until it is freed.
    let well_formed = unsafe {
        c::xmlCtxtUseOptions(parser, OPTIONS);
        (*parser)._private = (&raw mut reader).cast();
        install_callbacks(&mut *(*parser).sax);
        c::xmlParseDocument(parser);
        let well_formed = (*parser).wellFormed != 0;
        c::xmlFreeDoc((*parser).myDoc);
        c::xmlFreeParserCtxt(parser);
        well_formed
    };
    *usage = reader.usage;
    match reader.failure {
        Some(failure) => Err(failure),
        None if !well_formed || reader.builder.element_count() == 0 || reader.builder.depth() > 0 => {
            Err(Diagnostic::error(Code::Xml, "the file is not well-formed XML").at(start))
        }
        None => {
            tolerated.append(&mut reader.tolerated);
            Ok(reader.builder.tree)
        }
    }
}

/// The start of a tag with too many attributes, which libxml2 would compare in pairs before any callback.
fn crowded_tag(text: &str) -> Option<usize> {
    // An attribute takes five bytes or more and holds no `<`, so such a tag covers a whole chunk.
    const CHUNK: usize = 2 * limits::ATTRIBUTES;
    let bytes = text.as_bytes();
    let mut last_with_tag = None;
    for (index, chunk) in bytes.chunks(CHUNK).enumerate() {
        if chunk.contains(&b'<') {
            last_with_tag = Some(index * CHUNK + chunk.len());
        } else if let Some(end) = last_with_tag.take() {
            let start = bytes[..end].iter().rposition(|&byte| byte == b'<')?;
            let (mut quote, mut count) = (None, 0);
            for &byte in &bytes[start + 1..] {
                match (quote, byte) {
                    (_, b'<') | (None, b'>' | b'!' | b'?') => break,
                    (None, b'"' | b'\'') => quote = Some(byte),
                    (Some(open), _) if open == byte => (quote, count) = (None, count + 1),
                    _ => {}
                }
            }
            if count > limits::ATTRIBUTES {
                return Some(start);
            }
        }
    }
    None
}

fn install_callbacks(sax: &mut c::xmlSAXHandler) {
    sax.startElementNs = Some(start_element);
    sax.endElementNs = Some(end_element);
    sax.characters = Some(characters);
    sax.ignorableWhitespace = Some(characters);
    sax.cdataBlock = Some(characters);
    sax.processingInstruction = Some(instruction);
    sax.internalSubset = Some(doctype);
    sax.getEntity = Some(entity);
    sax.getParameterEntity = Some(parameter_entity);
    // SAFETY: libxml2 2.12 made the error pointer const; the two signatures have one ABI.
    sax.serror = unsafe { std::mem::transmute::<ErrorCallback, c::xmlStructuredErrorFunc>(error) };
    (sax.comment, sax.reference, sax.resolveEntity, sax.externalSubset) = (None, None, None, None);
    (sax.warning, sax.error, sax.fatalError) = (None, None, None);
}

type ErrorCallback = unsafe extern "C" fn(*mut c_void, *const c::xmlError);

impl Reader {
    /// # Safety
    /// `context` is a parser made by `parse`, or one that libxml2 made for it, which inherits `_private`.
    unsafe fn of<'a>(context: *mut c_void) -> &'a mut Reader {
        unsafe { &mut *(*context.cast::<c::xmlParserCtxt>())._private.cast() }
    }

    fn location(&self) -> Location {
        // SAFETY: during a callback the outermost parser has the file as its first input.
        let position = unsafe {
            let input = &**(*self.parser).inputTab;
            let position = input.consumed as usize + (input.cur as usize).saturating_sub(input.base as usize);
            position + usize::from(!input.cur.is_null() && *input.cur == b'/')
        };
        Location { file: self.file, offset: (self.skipped + position) as u32 }
    }

    fn fail(&mut self, context: *mut c_void, code: Code, message: String) {
        if self.failure.is_none() {
            self.failure = Some(Diagnostic::error(code, message).at(self.location()));
        }
        // SAFETY: `context` is the parser that called back, which may be stopped from a callback.
        unsafe { c::xmlStopParser(context.cast()) };
    }

    fn fail_expansion(&mut self, context: *mut c_void) {
        let limit = limits::ENTITY_BYTES >> 20;
        self.fail(
            context,
            Code::Limit,
            format!("the DOCTYPE's definitions expand to more than the limit of {limit} MiB"),
        );
    }

    /// A prefix that was never declared is taken in its customary meaning.
    unsafe fn namespace(&mut self, prefix: *const u8, uri: *const u8) -> Namespace {
        if uri.is_null() {
            return match unsafe { string(prefix) } {
                "cellml" => Namespace::from_uri(&self.builder.tree.root_uri),
                "cmeta" => Namespace::Metadata,
                "rdf" => Namespace::Rdf,
                "xlink" => Namespace::XLink,
                _ => Namespace::None,
            };
        }
        *self.namespaces.entry(uri).or_insert_with(|| Namespace::from_uri(unsafe { string(uri) }))
    }

    /// Lets an entity be expanded if it is internal and the file's allowance lasts.
    unsafe fn admit(&mut self, context: *mut c_void, entity: *mut c::xmlEntity) -> *mut c::xmlEntity {
        let Some(found) = (unsafe { entity.as_ref() }) else { return entity };
        self.usage.entity_bytes += found.length.max(0) as usize + REFERENCE_BYTES;
        if !found.SystemID.is_null() || !found.ExternalID.is_null() {
            let name = unsafe { string(found.name) };
            self.fail(context, Code::Xml, format!("`{name}` is an external entity, and those are never read"));
        } else if self.usage.entity_bytes > limits::ENTITY_BYTES || self.failure.is_some() {
            self.fail_expansion(context);
        } else {
            return entity;
        }
        std::ptr::null_mut()
    }
}

/// # Safety
/// `text` is null or a C string that outlives the result.
unsafe fn string<'a>(text: *const u8) -> &'a str {
    if text.is_null() { "" } else { utf8(unsafe { CStr::from_ptr(text.cast()) }.to_bytes()).unwrap_or("") }
}

/// # Safety
/// `start` points to `length` bytes that outlive the result.
unsafe fn counted<'a>(start: *const u8, length: usize) -> &'a str {
    utf8(unsafe { std::slice::from_raw_parts(start, length) }).unwrap_or("\u{fffd}")
}

/// Nearly every string is short and ASCII, and that is quicker to check.
fn utf8(bytes: &[u8]) -> Option<&str> {
    // SAFETY: ASCII is UTF-8.
    if bytes.is_ascii() {
        Some(unsafe { std::str::from_utf8_unchecked(bytes) })
    } else {
        std::str::from_utf8(bytes).ok()
    }
}

// SAFETY, for the callbacks: libxml2 passes its parser, and strings that last for the call.

unsafe extern "C" fn start_element(
    context: *mut c_void,
    name: *const u8,
    prefix: *const u8,
    uri: *const u8,
    _namespace_count: c_int,
    _namespaces: *mut *const u8,
    attribute_count: c_int,
    defaulted_count: c_int,
    attributes: *mut *const u8,
) {
    let reader = unsafe { Reader::of(context) };
    let (name, namespace) = unsafe { (string(name), reader.namespace(prefix, uri)) };
    if reader.builder.depth() >= limits::NESTING {
        let message = format!("elements nest deeper than the limit of {}", limits::NESTING);
        return reader.fail(context, Code::Limit, message);
    }
    let declarations = unsafe { (*context.cast::<c::xmlParserCtxt>()).nsNr } as usize / 2;
    if let Some((what, limit)) = reader.usage.add_element(namespace, name, declarations) {
        return reader.fail(context, Code::Limit, format!("the model has more {what} than the limit of {limit}"));
    }
    unsafe {
        if reader.builder.element_count() == 0 {
            reader.builder.tree.root_uri = string(uri).to_owned();
        }
        reader.builder.start(namespace, name, reader.location().offset);
        for index in 0..attribute_count as usize {
            let [name, prefix, uri, value, end] = *attributes.cast::<[*const u8; 5]>().add(index);
            let (name, value) = (string(name), counted(value, end as usize - value as usize));
            if value.len() > limits::NAME_BYTES && namespace.is_cellml() && uri.is_null() {
                let message = format!("the value of `{name}` is longer than the limit of {} bytes", limits::NAME_BYTES);
                return reader.fail(context, Code::Limit, message);
            }
            // Those that a DOCTYPE supplies come last, and multiply as entities do.
            if index >= (attribute_count - defaulted_count) as usize {
                reader.usage.entity_bytes += name.len() + value.len() + REFERENCE_BYTES;
                if reader.usage.entity_bytes > limits::ENTITY_BYTES {
                    return reader.fail_expansion(context);
                }
            }
            let namespace = reader.namespace(prefix, uri);
            reader.builder.attribute(namespace, name, value);
        }
    }
}

unsafe extern "C" fn end_element(context: *mut c_void, _name: *const u8, _prefix: *const u8, _uri: *const u8) {
    unsafe { Reader::of(context) }.builder.end();
}

unsafe extern "C" fn characters(context: *mut c_void, text: *const u8, length: c_int) {
    if length > 0 {
        unsafe { Reader::of(context).builder.text(counted(text, length as usize)) };
    }
}

unsafe extern "C" fn instruction(context: *mut c_void, _target: *const u8, _data: *const u8) {
    let reader = unsafe { Reader::of(context) };
    let after = reader.location();
    reader.builder.tree.instructions.push(Location { offset: after.offset.saturating_sub(1), ..after });
}

unsafe extern "C" fn doctype(context: *mut c_void, name: *const u8, public: *const u8, system: *const u8) {
    let reader = unsafe { Reader::of(context) };
    reader.builder.tree.doctype = Some(reader.location());
    unsafe { c::xmlSAX2InternalSubset(context, name, public, system) };
}

unsafe extern "C" fn entity(context: *mut c_void, name: *const u8) -> *mut c::xmlEntity {
    // Not `xmlSAX2GetEntity`, which loads external entities in older versions.
    unsafe {
        let parser = &*context.cast::<c::xmlParserCtxt>();
        let found = c::xmlGetDocEntity(parser.myDoc, name);
        let is_external = found.as_ref().is_some_and(|found| !found.SystemID.is_null());
        if parser.inSubset != 0 && is_external {
            return std::ptr::null_mut();
        }
        Reader::of(context).admit(context, found)
    }
}

unsafe extern "C" fn parameter_entity(context: *mut c_void, name: *const u8) -> *mut c::xmlEntity {
    unsafe { Reader::of(context).admit(context, c::xmlSAX2GetParameterEntity(context, name)) }
}

unsafe extern "C" fn error(context: *mut c_void, error: *const c::xmlError) {
    let (reader, error) = unsafe { (Reader::of(context), &*error) };
    let text = unsafe { string(error.message.cast()) }.split_whitespace().collect::<Vec<_>>().join(" ");
    let code = error.code as c::xmlParserErrors;
    let loses_content = code == c::xmlParserErrors_XML_WAR_UNDECLARED_ENTITY;
    if error.level == c::xmlErrorLevel_XML_ERR_FATAL || loses_content {
        if reader.failure.is_none() {
            let text = match code {
                c::xmlParserErrors_XML_ERR_INVALID_CHAR => "it has a control character, or another that XML forbids",
                _ => &text,
            };
            let message = format!("the file is not well-formed XML: {text}");
            reader.failure = Some(Diagnostic::error(Code::Xml, message).at(reader.location()));
        }
    } else if error.level == c::xmlErrorLevel_XML_ERR_ERROR
        && code != c::xmlParserErrors_XML_WAR_NS_URI
        && reader.tolerated.len() < 100
    {
        let mut fault = Diagnostic::error(Code::Xml, text).at(reader.location());
        let uri = &reader.builder.tree.root_uri;
        if code == c::xmlParserErrors_XML_NS_ERR_UNDEFINED_NAMESPACE {
            let prefix = unsafe { string(error.str1.cast()) };
            if !reader.undeclared.insert(prefix.to_owned()) {
                return;
            }
            // The DTD of 1.x spells `cellml:units` out, so there the name has a meaning without a declaration.
            if prefix == "cellml" && matches!(Namespace::from_uri(uri), Namespace::Cellml10 | Namespace::Cellml11) {
                fault = fault.into_warning().hint(format!("add `xmlns:cellml=\"{uri}\"` to `model`"));
            }
        }
        reader.tolerated.push(fault);
    }
}
