//! What a register can hold.

use core::fmt::Debug;

use crate::Word;

/// A small value with a one-to-one encoding as an integer.
///
/// Registers, tokens and the state of a retry loop are all `Value`s, which lets the checker store
/// them. A new register holds the value whose code is zero.
pub trait Value: Copy + PartialEq + Debug + Send + Sync + 'static {
    /// The machine word that a [`Register`](crate::Register) of this value occupies.
    type Word: Word;

    /// This value's code. It fits in [`Self::Word`] if the value is ever put in a register.
    fn encode(self) -> u64;

    /// The value with this code.
    fn decode(code: u64) -> Self;
}

impl Value for () {
    type Word = u8;

    #[inline]
    fn encode(self) -> u64 {
        0
    }

    #[inline]
    fn decode(_: u64) {}
}

impl Value for bool {
    type Word = u8;

    #[inline]
    fn encode(self) -> u64 {
        self.into()
    }

    #[inline]
    fn decode(code: u64) -> bool {
        code != 0
    }
}

/// `None` is zero, so `Option<u32>` is "an id or nil". The largest `V` has no code.
impl<V: Value> Value for Option<V> {
    type Word = V::Word;

    #[inline]
    fn encode(self) -> u64 {
        self.map_or(0, |value| value.encode() + 1)
    }

    #[inline]
    fn decode(code: u64) -> Self {
        code.checked_sub(1).map(V::decode)
    }
}

/// Declares an enum without fields that is a [`Value`]. A new register holds its first variant.
#[doc(hidden)]
#[macro_export]
macro_rules! value_enum {
    ($(#[$outer:meta])* $vis:vis enum $name:ident { $($(#[$inner:meta])* $variant:ident,)* }) => {
        $(#[$outer])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        $vis enum $name {
            $($(#[$inner])* $variant,)*
        }

        impl $crate::Value for $name {
            type Word = u8;

            #[inline]
            fn encode(self) -> u64 {
                self as u64
            }

            #[inline]
            fn decode(code: u64) -> $name {
                [$($name::$variant,)*][code as usize]
            }
        }
    };
}

macro_rules! integers {
    ($($int:ty),*) => {$(
        impl Value for $int {
            type Word = $int;

            #[inline]
            fn encode(self) -> u64 {
                self as u64
            }

            #[inline]
            fn decode(code: u64) -> $int {
                code as $int
            }
        }
    )*};
}

integers!(u8, u16, u32, usize);
#[cfg(target_has_atomic = "64")]
integers!(u64);
