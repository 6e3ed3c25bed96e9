//! Groups of registers: their initial state, their names and their padding.

use core::fmt;
use core::ops::Deref;

/// A pointer-free group of registers, all zero at first. Declare one with [`shared!`].
///
/// [`shared!`]: crate::shared!
pub trait Shared: Send + Sync + Sized + 'static {
    /// The initial state.
    const INIT: Self;

    /// Shows each register to `visit`, under a name that continues `path`.
    fn describe(&self, path: &Path<'_>, visit: &mut dyn FnMut(&Path<'_>, RegisterInfo));
}

/// The name of a register or of a group, such as `node.wants[1]`.
#[derive(Clone, Copy, Debug)]
pub enum Path<'a> {
    /// The empty name.
    Root,
    /// A field of a group.
    Field(&'a Path<'a>, &'static str),
    /// An element of an array.
    Index(&'a Path<'a>, usize),
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Path::Root => Ok(()),
            Path::Field(Path::Root, name) => f.write_str(name),
            Path::Field(parent, name) => write!(f, "{parent}.{name}"),
            Path::Index(parent, index) => write!(f, "{parent}[{index}]"),
        }
    }
}

/// What a simulated memory needs to know about a register.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RegisterInfo {
    /// As [`Register::address`](crate::Register::address) gives it.
    pub address: usize,
    /// The width in bytes, at which additions wrap.
    pub size: usize,
    /// Prints the value that has this code.
    pub show: fn(u64, &mut dyn fmt::Write) -> fmt::Result,
}

/// Declares `#[repr(C)]` structs of registers and implements [`Shared`] for them.
///
/// The field names appear in the checker's traces. Type parameters are bound by [`Shared`].
///
/// ```
/// use locks_primitives::{Register, Side, shared};
///
/// shared! {
///     /// The state of Peterson's lock.
///     pub struct Node {
///         wants: [Register<bool>; 2],
///         victim: Register<Side>,
///     }
/// }
/// assert_eq!(size_of::<Node>(), 3);
/// ```
#[macro_export]
macro_rules! shared {
    ($(
        $(#[$meta:meta])*
        $vis:vis struct $name:ident $(<$($param:ident),+>)? {
            $($(#[$field_meta:meta])* $field_vis:vis $field:ident: $type:ty),+ $(,)?
        }
    )+) => {$(
        $(#[$meta])*
        #[repr(C)]
        $vis struct $name $(<$($param),+>)? {
            $($(#[$field_meta])* $field_vis $field: $type),+
        }

        impl $(<$($param: $crate::Shared),+>)? $crate::Shared for $name $(<$($param),+>)? {
            const INIT: Self = Self { $($field: <$type as $crate::Shared>::INIT),+ };

            fn describe(
                &self,
                path: &$crate::Path<'_>,
                visit: &mut dyn FnMut(&$crate::Path<'_>, $crate::RegisterInfo),
            ) {
                $($crate::Shared::describe(
                    &self.$field,
                    &$crate::Path::Field(path, stringify!($field)),
                    visit,
                );)+
            }
        }
    )+};
}

impl Shared for () {
    const INIT: () = ();

    fn describe(&self, _: &Path<'_>, _: &mut dyn FnMut(&Path<'_>, RegisterInfo)) {}
}

impl<S: Shared, const N: usize> Shared for [S; N] {
    const INIT: Self = [const { S::INIT }; N];

    fn describe(&self, path: &Path<'_>, visit: &mut dyn FnMut(&Path<'_>, RegisterInfo)) {
        for (index, element) in self.iter().enumerate() {
            element.describe(&Path::Index(path, index), visit);
        }
    }
}

/// Gives a group cache lines of its own, except on bare metal, where memory is scarce and
/// coherent caches are rare.
#[repr(C)]
pub struct Padded<S> {
    #[cfg(not(target_os = "none"))]
    alignment: [crossbeam_utils::CachePadded<()>; 0],
    inner: S,
}

impl<S> Deref for Padded<S> {
    type Target = S;

    #[inline]
    fn deref(&self) -> &S {
        &self.inner
    }
}

impl<S: Shared> Shared for Padded<S> {
    const INIT: Self = Padded {
        #[cfg(not(target_os = "none"))]
        alignment: [],
        inner: S::INIT,
    };

    fn describe(&self, path: &Path<'_>, visit: &mut dyn FnMut(&Path<'_>, RegisterInfo)) {
        self.inner.describe(path, visit);
    }
}
