//! What every function in Cranelift's IR needs: its signature, and calls and data in the same module.

use super::tape::TapeId;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_module::{DataId, FuncId};

/// What the symbols of the support object start with.
pub const SUPPORT_PREFIX: &str = "cellmlc_support_0123456789abcdef_";

macro_rules! support_functions {
    ($($variant:ident $name:ident,)*) => {
        /// The functions of `cellmlc_runtime::support::entry`.
        #[derive(Clone, Copy, Debug)]
        pub enum Support {
            $($variant,)*
        }

        impl Support {
            /// Each one's symbol, and its address in this process.
            pub fn all() -> [(String, *const u8); [$(Self::$variant,)*].len()] {
                [$((format!("{SUPPORT_PREFIX}{}", stringify!($name)), cellmlc_runtime::support::entry::$name as *const u8),)*]
            }
        }
    };
}

support_functions! {
    Exp exp, Log log, Pow pow, Unary unary, Binary binary, Fill fill, Linear linear, Nonlinear nonlinear,
    NextSwitch next_switch,
}

/// A function that the code may call, and whether it is in the same module.
#[derive(Clone, Copy)]
pub struct Callee {
    pub id: FuncId,
    pub is_near: bool,
}

impl Callee {
    pub fn near(id: FuncId) -> Self {
        Self { id, is_near: true }
    }
}

/// What the functions of one module refer to.
pub struct Links {
    pub convention: CallConv,
    /// By `Support`.
    pub support: Vec<Callee>,
    /// By tape.
    pub entries: Vec<FuncId>,
}

impl Links {
    pub fn entry(&self, tape: TapeId) -> FuncId {
        self.entries[tape.0]
    }
}

pub fn signature(convention: CallConv, parameters: impl IntoIterator<Item = Type>) -> Signature {
    Signature {
        params: parameters.into_iter().map(AbiParam::new).collect(),
        returns: Vec::new(),
        call_conv: convention,
    }
}

/// That of `cellmlc_runtime::support::Function`.
pub const PARAMETERS: [Type; 4] = [F64, I64, I64, I64];

/// As `cranelift_module` numbers them.
const FUNCTION_NAMESPACE: u32 = 0;
const DATA_NAMESPACE: u32 = 1;

/// A function that is being written, from its first block on.
pub struct Writer<'a> {
    pub cursor: FuncCursor<'a>,
    pub parameters: Vec<Value>,
}

impl<'a> Writer<'a> {
    pub fn new(function: &'a mut ir::Function, signature: Signature) -> Self {
        let block = function.dfg.make_block();
        let parameters = signature
            .params
            .iter()
            .map(|parameter| function.dfg.append_block_param(block, parameter.value_type))
            .collect();
        function.signature = signature;
        let mut cursor = FuncCursor::new(function);
        cursor.insert_block(block);
        Self { cursor, parameters }
    }

    fn name(&mut self, namespace: u32, index: u32) -> ir::ExternalName {
        ir::ExternalName::user(
            self.cursor.func.declare_imported_user_function(ir::UserExternalName { namespace, index }),
        )
    }

    fn import(&mut self, callee: Callee, signature: Signature) -> ir::FuncRef {
        let name = self.name(FUNCTION_NAMESPACE, callee.id.as_u32());
        let signature = self.cursor.func.import_signature(signature);
        self.cursor.func.import_function(ir::ExtFuncData {
            name,
            signature,
            colocated: callee.is_near,
            patchable: false,
        })
    }

    pub fn call(&mut self, callee: Callee, arguments: &[Value], result: Option<Type>) -> Vec<Value> {
        let function = &self.cursor.func;
        let mut signature = signature(
            function.signature.call_conv,
            arguments.iter().map(|&argument| function.dfg.value_type(argument)),
        );
        signature.returns.extend(result.map(AbiParam::new));
        let callee = self.import(callee, signature);
        let call = self.cursor.ins().call(callee, arguments);
        self.cursor.func.dfg.inst_results(call).to_vec()
    }

    /// The address of a tape's function.
    pub fn function_address(&mut self, id: FuncId) -> Value {
        let signature = signature(self.cursor.func.signature.call_conv, PARAMETERS);
        let function = self.import(Callee::near(id), signature);
        self.cursor.ins().func_addr(I64, function)
    }

    pub fn data_address(&mut self, data: DataId) -> Value {
        let symbol = ir::GlobalValueData::Symbol {
            name: self.name(DATA_NAMESPACE, data.as_u32()),
            offset: 0.into(),
            colocated: true,
            tls: false,
        };
        let symbol = self.cursor.func.create_global_value(symbol);
        self.cursor.ins().symbol_value(I64, symbol)
    }

    pub fn word(&mut self, value: usize) -> Value {
        self.cursor.ins().iconst(I64, value as i64)
    }
}
