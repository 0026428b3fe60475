//! An object file that is being written: its data, its tables of addresses, and the functions that it exports.

use super::emit::internal;
use super::writer::{Callee, SUPPORT_PREFIX, Writer, signature};
use crate::diagnostic::Diagnostic;
use cranelift_codegen::ir::{AbiParam, InstBuilder, Type, Value};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_module::{DataDescription, DataId, FuncId, Linkage, Module};
use cranelift_object::{ObjectBuilder, ObjectModule};

const WORD_BYTES: usize = size_of::<usize>();

/// A field of a table.
pub enum Word {
    Number(usize),
    Function(Option<FuncId>),
    Data(DataId),
}

pub struct Image {
    pub module: ObjectModule,
    pub exports: Vec<String>,
}

impl Image {
    pub fn new(isa: OwnedTargetIsa) -> Result<Self, Diagnostic> {
        let builder = ObjectBuilder::new(isa, "model", cranelift_module::default_libcall_names()).map_err(internal)?;
        Ok(Self { module: ObjectModule::new(builder), exports: Vec::new() })
    }

    fn define(&mut self, mut description: DataDescription, bytes: Vec<u8>) -> Result<DataId, Diagnostic> {
        let id = self.module.declare_anonymous_data(false, false).map_err(internal)?;
        description.define(bytes.into());
        description.set_align(WORD_BYTES as u64);
        self.module.define_data(id, &description).map_err(internal)?;
        Ok(id)
    }

    pub fn array<T: bytemuck::NoUninit>(&mut self, items: &[T]) -> Result<DataId, Diagnostic> {
        let mut bytes = bytemuck::cast_slice(items).to_vec();
        // No data object may be empty.
        bytes.resize(bytes.len().max(WORD_BYTES), 0);
        self.define(DataDescription::new(), bytes)
    }

    pub fn c_string(&mut self, text: &str) -> Result<DataId, Diagnostic> {
        self.array(&[text.as_bytes(), &[0]].concat())
    }

    /// A `T`, from the offset and the value of every one of its fields.
    pub fn table<T>(&mut self, fields: &[(usize, Word)]) -> Result<DataId, Diagnostic> {
        assert_eq!(fields.len() * WORD_BYTES, size_of::<T>(), "each field of a table is given");
        let mut description = DataDescription::new();
        let mut bytes = vec![0; size_of::<T>()];
        for &(offset, ref word) in fields {
            match *word {
                Word::Number(number) => bytes[offset..][..WORD_BYTES].copy_from_slice(&number.to_ne_bytes()),
                Word::Function(None) => {}
                Word::Function(Some(id)) => {
                    let function = self.module.declare_func_in_data(id, &mut description);
                    description.write_function_addr(offset as u32, function);
                }
                Word::Data(id) => {
                    let data = self.module.declare_data_in_data(id, &mut description);
                    description.write_data_addr(offset as u32, data, 0);
                }
            }
        }
        self.define(description, bytes)
    }

    /// Exports a function that returns the value of `body`.
    pub fn export(
        &mut self,
        symbol: String,
        parameters: &[Type],
        result: Type,
        body: impl FnOnce(&mut Writer) -> Value,
    ) -> Result<(), Diagnostic> {
        let mut signature = signature(self.module.isa().default_call_conv(), parameters.iter().copied());
        signature.returns.push(AbiParam::new(result));
        let id = self.module.declare_function(&symbol, Linkage::Export, &signature).map_err(internal)?;
        let mut context = self.module.make_context();
        let mut writer = Writer::new(&mut context.func, signature);
        let value = body(&mut writer);
        writer.cursor.ins().return_(&[value]);
        self.exports.push(symbol);
        self.module.define_function(id, &mut context).map_err(internal)
    }

    /// The function of this name in the support object.
    pub fn import_support(&mut self, name: &str) -> Result<Callee, Diagnostic> {
        // Each call states its own signature.
        let unstated = signature(self.module.isa().default_call_conv(), []);
        let symbol = format!("{SUPPORT_PREFIX}{name}");
        self.module.declare_function(&symbol, Linkage::Import, &unstated).map(Callee::near).map_err(internal)
    }
}
