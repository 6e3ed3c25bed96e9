//! The functions that the preload replaces, in families. A family shares its objects, so it is
//! replaced whole or not at all.

use std::fmt;

macro_rules! define {
    (() $($(#[$doc:meta])* $family:ident $name:literal {
        $($function:ident($($argument:ident: $type:ty),*) = $body:expr;)*
    })*) => {
        /// The functions that act on one kind of object.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Family {
            $($(#[$doc])* $family,)*
        }

        impl Family {
            /// Every family.
            pub const ALL: &[Family] = &[$(Family::$family,)*];

            /// What `LOCKS_REPLACE` calls it.
            pub fn name(self) -> &'static str {
                [$($name,)*][self as usize]
            }
        }

        /// A function of the C library.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[allow(non_camel_case_types, missing_docs)]
        pub enum Function {
            $($($function,)*)*
        }

        impl Function {
            /// Every function.
            pub const ALL: &[Function] = &[$($(Function::$function,)*)*];

            /// Its symbol.
            pub fn name(self) -> &'static str {
                const NAMES: &[&str] = &[$($(stringify!($function),)*)*];
                NAMES[self as usize]
            }

            /// The family that it is in.
            #[inline(always)]
            pub const fn family(self) -> Family {
                match self {
                    $($(Function::$function => Family::$family,)*)*
                }
            }
        }
    };
}

crate::with_symbols!(define!());

/// A set of families. It is written as their names, separated by commas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Families(pub(crate) u32);

impl Families {
    /// No family.
    pub const NONE: Families = Families(0);
    /// Every family.
    pub const ALL: Families = Families((1 << Family::ALL.len()) - 1);

    /// Whether `family` is in the set.
    #[inline]
    pub fn contains(self, family: Family) -> bool {
        self.0 & 1 << family as u32 != 0
    }

    /// Reads a list, in any case and with any spaces around the names. `all`, or no name at all,
    /// is every family.
    pub fn parse(list: &[u8]) -> Result<Families, UnknownFamily<'_>> {
        let mut set = Families::NONE;
        let words = list.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
        for word in words.filter(|word| !word.is_empty()) {
            let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
            set.0 |= match Family::ALL.iter().find(|family| is(family.name())) {
                Some(&family) => 1 << family as u32,
                None if is("all") => Families::ALL.0,
                None => return Err(UnknownFamily(word)),
            };
        }
        Ok(if set == Families::NONE { Families::ALL } else { set })
    }
}

impl fmt::Display for Families {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut members = Family::ALL.iter().filter(|&&family| self.contains(family)).enumerate();
        members.try_for_each(|(i, family)| write!(f, "{}{}", &","[..i.min(1)], family.name()))
    }
}

/// A word in a list that names no family.
#[derive(Debug)]
pub struct UnknownFamily<'a>(&'a [u8]);

impl fmt::Display for UnknownFamily<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = self.0.escape_ascii();
        write!(f, "unknown family '{word}'; give `all`, or some of {}", Families::ALL)
    }
}
