//! libxml2's event parser. The raw bindings give exact positions, and control of entities and recovery.
//!
//! # Safety
//! libxml2 passes each callback its parser, and strings and arrays that last for the call.

use super::events::{Attribute, Name, Qualifier, Reader};
use super::{ill_formed, ill_formed_because};
use crate::diagnostic::{Code, Diagnostic, Location};
use crate::read::tree::Namespace;
use libxml::bindings as c;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ffi::{CStr, c_int, c_void};

const OPTIONS: c_int = (c::xmlParserOption_XML_PARSE_NONET
    | c::xmlParserOption_XML_PARSE_NOENT
    | c::xmlParserOption_XML_PARSE_HUGE // `limits` applies instead
    | c::xmlParserOption_XML_PARSE_IGNORE_ENC) as c_int;

/// Faults that `events` finds for itself, or that are none of ours.
const IGNORED_ERRORS: [c::xmlParserErrors; 3] = [
    c::xmlParserErrors_XML_NS_ERR_UNDEFINED_NAMESPACE,
    c::xmlParserErrors_XML_NS_ERR_ATTRIBUTE_REDEFINED,
    c::xmlParserErrors_XML_WAR_NS_URI,
];

/// `XML_ERR_RESOURCE_LIMIT`, which older headers lack. Within our limits, only a DOCTYPE can bring it about.
const RESOURCE_LIMIT: c::xmlParserErrors = 114;

/// What the callbacks share.
struct Session<'a, 'usage> {
    reader: &'a mut Reader<'usage>,
    /// The outermost parser. Before version 2.13, entities are read by parsers of their own.
    parser: *mut c::xmlParserCtxt,
    /// Where the parser's input starts.
    start: Location,
    /// libxml2 keeps one copy of each namespace name, so its address identifies it.
    namespaces: FxHashMap<*const u8, Namespace>,
    failure: Option<Diagnostic>,
}

/// Gives the reader the events of `input`, which is at `start` in its file.
pub fn run(input: &str, start: Location, reader: &mut Reader) -> Result<(), Diagnostic> {
    libxml::init_parser();
    // SAFETY: the input outlives the parser, and `limits::FILE_BYTES` keeps its length within an int.
    let parser = unsafe { c::xmlCreateMemoryParserCtxt(input.as_ptr().cast(), input.len() as c_int) };
    if parser.is_null() {
        return Err(Diagnostic::error(Code::Xml, "the file holds no XML").at(start));
    }
    let mut session = Session { reader, parser, start, namespaces: FxHashMap::default(), failure: None };
    // SAFETY: the parser owns its handler table, and `session` is touched only by the callbacks until it is freed.
    let is_well_formed = unsafe {
        c::xmlCtxtUseOptions(parser, OPTIONS);
        (*parser)._private = (&raw mut session).cast();
        install_callbacks(&mut *(*parser).sax);
        c::xmlParseDocument(parser);
        let is_well_formed = (*parser).wellFormed != 0;
        c::xmlFreeDoc((*parser).myDoc);
        c::xmlFreeParserCtxt(parser);
        is_well_formed
    };
    match session.failure {
        Some(failure) => Err(failure),
        None if is_well_formed => Ok(()),
        None => Err(ill_formed(start)),
    }
}

fn install_callbacks(sax: &mut c::xmlSAXHandler) {
    type ErrorCallback = unsafe extern "C" fn(*mut c_void, *const c::xmlError);

    sax.startElementNs = Some(start_element);
    sax.endElementNs = Some(end_element);
    sax.characters = Some(characters);
    sax.ignorableWhitespace = Some(characters);
    sax.cdataBlock = Some(characters);
    sax.processingInstruction = Some(instruction);
    sax.internalSubset = Some(doctype);
    sax.getEntity = Some(general_entity);
    sax.getParameterEntity = Some(parameter_entity);
    // SAFETY: libxml2 2.12 made the error pointer const; the two signatures have one ABI.
    sax.serror = unsafe { std::mem::transmute::<ErrorCallback, c::xmlStructuredErrorFunc>(error) };
    sax.comment = None;
    sax.reference = None;
    sax.resolveEntity = None;
    sax.externalSubset = None;
    sax.warning = None;
    sax.error = None;
    sax.fatalError = None;
}

/// An attribute as `startElementNs` lists it.
#[repr(C)]
struct RawAttribute {
    name: *const u8,
    prefix: *const u8,
    uri: *const u8,
    value: *const u8,
    value_end: *const u8,
}

impl Session<'_, '_> {
    /// # Safety
    /// `context` is the parser of a callback: one made by `run`, or one made for it, which inherits `_private`.
    unsafe fn of<'a>(context: *mut c_void) -> &'a mut Self {
        // SAFETY: `run` stored its session there, and callbacks do not overlap.
        unsafe { &mut *(*context.cast::<c::xmlParserCtxt>())._private.cast() }
    }

    fn location(&self) -> Location {
        // SAFETY: during a callback the outermost parser has the file as its first input, and that ends in a zero.
        let position = unsafe {
            let input = &**(*self.parser).inputTab;
            let position = input.consumed as usize + (input.cur as usize).saturating_sub(input.base as usize);
            position + usize::from(!input.cur.is_null() && *input.cur == b'/')
        };
        Location { offset: self.start.offset + position as u32, ..self.start }
    }

    /// Keeps the first failure, and from then on stops each parser that calls back. False once it has done so.
    ///
    /// # Safety
    /// `context` is the parser of a callback.
    unsafe fn proceed(&mut self, context: *mut c_void, outcome: Result<(), Diagnostic>) -> bool {
        if let Err(failure) = outcome {
            self.failure.get_or_insert(failure);
        } else if self.failure.is_none() {
            return true;
        }
        // SAFETY: a parser may be stopped from its callback.
        unsafe { c::xmlStopParser(context.cast()) };
        false
    }

    /// # Safety
    /// Each part is null or a C string that outlives the result.
    unsafe fn name<'a>(&mut self, local: *const u8, prefix: *const u8, uri: *const u8) -> Name<'a> {
        // SAFETY: the caller's promise.
        let text = |part| unsafe { string(part) };
        let qualifier = if !uri.is_null() {
            Qualifier::Declared(*self.namespaces.entry(uri).or_insert_with(|| Namespace::from_uri(text(uri))))
        } else if !prefix.is_null() {
            Qualifier::UndeclaredPrefix(text(prefix))
        } else {
            Qualifier::None
        };
        Name { local: text(local), qualifier }
    }

    /// Those that the DOCTYPE supplies come last, from `first_default` on.
    ///
    /// # Safety
    /// The attributes are those of a callback.
    unsafe fn add_attributes(
        &mut self,
        attributes: &[RawAttribute],
        first_default: usize,
        owner: Namespace,
        at: Location,
    ) -> Result<(), Diagnostic> {
        let may_repeat = attributes.iter().filter(|raw| !raw.uri.is_null()).count() > 1;
        let mut seen = FxHashSet::default();
        for (index, raw) in attributes.iter().enumerate() {
            // SAFETY: the parts of the name are C strings.
            let name = unsafe { self.name(raw.name, raw.prefix, raw.uri) };
            // SAFETY: the value lies between these two pointers.
            let value = unsafe { counted(raw.value, raw.value_end as usize - raw.value as usize) };
            if may_repeat && !raw.uri.is_null() && !seen.insert((raw.uri, name.local)) {
                self.reader.repeated_attribute(name.local, at);
            }
            self.reader.attribute(Attribute { name, value, is_default: index >= first_default }, owner, at)?;
        }
        Ok(())
    }

    /// The entity that libxml2 is to expand for a reference, given the one that the file declares. It is never null,
    /// since libxml2 would then look for the entity itself, and might load it.
    ///
    /// # Safety
    /// `context` is the parser of a callback, `name` is a C string, and `declared` is null or an entity.
    unsafe fn admit(
        &mut self,
        context: *mut c_void,
        name: *const u8,
        declared: *mut c::xmlEntity,
    ) -> *mut c::xmlEntity {
        // SAFETY: the caller's promises.
        unsafe {
            let is_in_doctype = (*context.cast::<c::xmlParserCtxt>()).inSubset != 0;
            let at = self.location();
            let outcome = match declared.as_ref() {
                Some(entity) => {
                    self.reader.entity(string(name), entity.length.max(0) as usize, is_external(entity), at)
                }
                None => self.reader.undeclared_entity(string(name), is_in_doctype, at),
            };
            if self.proceed(context, outcome) && !declared.is_null() {
                return declared;
            }
            // Its text is `STAND_IN`.
            c::xmlGetPredefinedEntity(c"gt".as_ptr().cast())
        }
    }
}

fn is_external(entity: &c::xmlEntity) -> bool {
    !entity.SystemID.is_null() || !entity.ExternalID.is_null()
}

/// # Safety
/// `text` is null or a C string that outlives the result.
unsafe fn string<'a>(text: *const u8) -> &'a str {
    if text.is_null() {
        return "";
    }
    // SAFETY: the caller's promise.
    utf8(unsafe { CStr::from_ptr(text.cast()) }.to_bytes()).unwrap_or("")
}

/// # Safety
/// `start` points to `length` bytes that outlive the result.
unsafe fn counted<'a>(start: *const u8, length: usize) -> &'a str {
    // SAFETY: the caller's promise.
    utf8(unsafe { std::slice::from_raw_parts(start, length) }).unwrap_or("\u{fffd}")
}

/// # Safety
/// Unless `count` is zero, `start` points to that many items that outlive the result.
unsafe fn items<'a, T>(start: *const T, count: c_int) -> &'a [T] {
    if count <= 0 {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(start, count as usize) }
}

/// Nearly every string is short and ASCII, and that is quicker to check.
fn utf8(bytes: &[u8]) -> Option<&str> {
    if bytes.is_ascii() {
        // SAFETY: ASCII is UTF-8.
        return Some(unsafe { std::str::from_utf8_unchecked(bytes) });
    }
    std::str::from_utf8(bytes).ok()
}

unsafe extern "C" fn start_element(
    context: *mut c_void,
    name: *const u8,
    prefix: *const u8,
    uri: *const u8,
    namespace_count: c_int,
    namespaces: *mut *const u8,
    attribute_count: c_int,
    default_count: c_int,
    attributes: *mut *const u8,
) {
    // SAFETY: these are a callback's arguments. A namespace is two pointers, and an attribute five.
    unsafe {
        let session = Session::of(context);
        if session.reader.is_at_root() {
            session.reader.set_root_uri(string(uri));
        }
        let name = session.name(name, prefix, uri);
        let declared = items(namespaces.cast::<[*const u8; 2]>(), namespace_count);
        let attributes = items(attributes.cast::<RawAttribute>(), attribute_count);
        let first_default = (attribute_count - default_count) as usize;
        let at = session.location();
        let outcome = session
            .reader
            .start_element(name, declared.iter().map(|&[_prefix, uri]| string(uri)), at)
            .and_then(|owner| session.add_attributes(attributes, first_default, owner, at));
        session.proceed(context, outcome);
    }
}

unsafe extern "C" fn end_element(context: *mut c_void, _name: *const u8, _prefix: *const u8, _uri: *const u8) {
    // SAFETY: this is a callback's parser.
    unsafe { Session::of(context) }.reader.end_element();
}

unsafe extern "C" fn characters(context: *mut c_void, text: *const u8, length: c_int) {
    if length <= 0 {
        return;
    }
    // SAFETY: these are a callback's arguments.
    unsafe {
        let session = Session::of(context);
        // Stopping frees the input, which older versions go on reading after ordinary text.
        if let Err(failure) = session.reader.text(counted(text, length as usize)) {
            session.failure.get_or_insert(failure);
        }
    }
}

unsafe extern "C" fn instruction(context: *mut c_void, _target: *const u8, _data: *const u8) {
    // SAFETY: this is a callback's parser.
    let session = unsafe { Session::of(context) };
    let after = session.location();
    session.reader.instruction(Location { offset: after.offset.saturating_sub(1), ..after });
}

unsafe extern "C" fn doctype(context: *mut c_void, name: *const u8, public: *const u8, system: *const u8) {
    // SAFETY: these are a callback's arguments, which libxml2's own handler takes too.
    unsafe {
        let session = Session::of(context);
        let is_standalone = (*session.parser).standalone == 1;
        session.reader.doctype(!system.is_null() && !is_standalone, session.location());
        c::xmlSAX2InternalSubset(context, name, public, system);
    }
}

unsafe extern "C" fn general_entity(context: *mut c_void, name: *const u8) -> *mut c::xmlEntity {
    // SAFETY: these are a callback's arguments.
    unsafe {
        let parser = &*context.cast::<c::xmlParserCtxt>();
        // Not `xmlSAX2GetEntity`, which loads external entities in older versions.
        let declared = c::xmlGetDocEntity(parser.myDoc, name);
        // To declare an external entity does no harm.
        if parser.inSubset != 0 && declared.as_ref().is_some_and(is_external) {
            return std::ptr::null_mut();
        }
        Session::of(context).admit(context, name, declared)
    }
}

unsafe extern "C" fn parameter_entity(context: *mut c_void, name: *const u8) -> *mut c::xmlEntity {
    // SAFETY: these are a callback's arguments.
    unsafe {
        let declared = c::xmlSAX2GetParameterEntity(context, name);
        let admitted = Session::of(context).admit(context, name, declared);
        // A parameter entity has no stand-in, and libxml2 does not look for one itself.
        if admitted == declared { declared } else { std::ptr::null_mut() }
    }
}

unsafe extern "C" fn error(context: *mut c_void, error: *const c::xmlError) {
    // SAFETY: this is a callback's parser.
    let session = unsafe { Session::of(context) };
    // SAFETY: the error lasts for the call.
    let error = unsafe { &*error };
    // SAFETY: its message is null or a C string.
    let words = unsafe { string(error.message.cast()) }.split_whitespace();
    let message = words.collect::<Vec<_>>().join(" ");
    let code = error.code as c::xmlParserErrors;
    if session.failure.is_some() {
        return;
    }
    if code == RESOURCE_LIMIT || code == c::xmlParserErrors_XML_ERR_ENTITY_LOOP {
        let message = "the DOCTYPE's definitions refer to themselves, or expand further than the XML parser allows";
        session.failure = Some(Diagnostic::error(Code::Limit, message).at(session.location()));
    } else if error.level == c::xmlErrorLevel_XML_ERR_FATAL {
        let reason = match code {
            c::xmlParserErrors_XML_ERR_INVALID_CHAR => "it has a control character, or another that XML forbids",
            _ => &message,
        };
        session.failure = Some(ill_formed_because(reason, session.location()));
    } else if error.level == c::xmlErrorLevel_XML_ERR_ERROR && !IGNORED_ERRORS.contains(&code) {
        session.reader.tolerate(Diagnostic::error(Code::Xml, message).at(session.location()));
    }
}
