//! What `cellmlc` needs in order to run a library, stored in it as JSON. Users keep libraries, so within an ABI
//! version fields may be added, with defaults, but never changed.

use crate::flatten::{Catalogue, Member, MemberId};
use crate::graph::VariableId;
use crate::model::{Clock, Model, Source};
use crate::units::{Conversion, Glossary};
use cellmlc_runtime::Layout;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub layout: Layout,
    /// JSON has no NaN, so these are the bits of doubles.
    defaults: Vec<u64>,
    pub clock: Clock,
    pub sources: Vec<Source>,
    /// Each name, with its owner.
    components: Vec<(String, Option<usize>)>,
    members: Vec<StoredMember>,
    main_members: Vec<u32>,
    #[serde(default)]
    glossary: Glossary,
}

#[derive(Serialize, Deserialize)]
struct StoredMember {
    component: usize,
    name: String,
    units: String,
    variable: u32,
    /// The factor and the offset. None where the units cannot be converted.
    conversion: Option<[f64; 2]>,
}

impl Manifest {
    pub fn new(model: &Model, layout: Layout, defaults: &[f64]) -> Self {
        let catalogue = &model.catalogue;
        let stored = |Member { component, name, units, variable, conversion }: Member| {
            let conversion = conversion.is_possible().then_some([conversion.factor, conversion.offset]);
            StoredMember { component, name, units, variable: variable.0, conversion }
        };
        Self {
            layout,
            defaults: defaults.iter().map(|value| value.to_bits()).collect(),
            clock: model.clock,
            sources: model.sources.clone(),
            components: catalogue
                .components
                .iter()
                .map(|component| (component.name.clone(), component.owner))
                .collect(),
            members: catalogue.members.iter().cloned().map(stored).collect(),
            main_members: catalogue.main_members.iter().map(|member| member.0).collect(),
            glossary: catalogue.glossary.clone(),
        }
    }

    pub fn defaults(&self) -> Vec<f64> {
        self.defaults.iter().copied().map(f64::from_bits).collect()
    }

    pub fn catalogue(&self) -> Catalogue {
        let member = |stored: &StoredMember| Member {
            component: stored.component,
            name: stored.name.clone(),
            units: stored.units.clone(),
            variable: VariableId(stored.variable),
            conversion: stored
                .conversion
                .map_or(Conversion::IMPOSSIBLE, |[factor, offset]| Conversion { factor, offset }),
        };
        let mut catalogue = Catalogue::new(self.components.clone());
        catalogue.members = self.members.iter().map(member).collect();
        catalogue.main_members = self.main_members.iter().copied().map(MemberId).collect();
        catalogue.glossary = self.glossary.clone();
        catalogue
    }
}
