//! The tree of a listing, and how its text becomes one.

mod grammar;
mod hints;
mod layout;

pub(crate) use layout::parse;

/// A range of bytes of the text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Name {
    pub text: String,
    pub span: Span,
}

/// A variable, or an element of an array.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Place {
    pub name: Name,
    pub indices: Vec<Expression>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Expression {
    pub term: Term,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Term {
    Number(i64),
    Truth(bool),
    Nil,
    Place(Place),
    Tuple(Vec<Expression>),
    Not(Box<Expression>),
    Arithmetic(Arithmetic, Box<[Expression; 2]>),
    Comparison(Comparison, Box<[Expression; 2]>),
    Logic(Logic, Box<[Expression; 2]>),
    Call(Name, Vec<Expression>),
    /// Such as `any(flag[j] for j in others)`.
    Fold(Name, Box<Generator>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Max,
    Min,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Logic {
    And,
    Or,
    Implies,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Generator {
    pub element: Expression,
    pub counter: Counter,
}

/// A variable, and the values that it takes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Counter {
    pub name: Name,
    pub range: Range,
    pub filter: Option<Expression>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Range {
    /// Every id but `me`.
    Others(Span),
    Between(Expression, Until, Expression),
}

/// How a range meets its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Until {
    /// `a..b`, which leaves b out.
    Dots,
    /// `range(a, b)`, which does too.
    Before,
    UpTo,
    DownTo,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Declaration {
    /// The indices are the sizes.
    pub place: Place,
    /// One value for all elements, or one for each. None means zero.
    pub initial: Vec<Expression>,
    pub modulus: Option<Expression>,
}

/// A statement, and those that are indented under it or follow its colon.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Statement {
    pub head: Head,
    pub span: Span,
    pub body: Vec<Statement>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Head {
    Processes(Expression),
    Shared(Vec<Declaration>),
    Local(Vec<Declaration>),
    Tickets(Vec<Name>),
    Claims(Vec<Name>),
    FastPath(Name),
    Invariant(Expression),
    /// `lock:`, `unlock:` or `init:`.
    Section(Name),

    Label(Name),
    If(Expression),
    Elif(Expression),
    Else,
    While(Expression),
    For(Counter),
    Repeat,
    Until(Expression),
    Atomic,

    Assign(Place, Option<Arithmetic>, Expression),
    Call(Expression),
    Await(Expression),
    Assert(Expression),
    Goto(Name),
    Break,
    Continue,
    Return,
    Pass,
    Fence,
    Doorway,
}

impl Head {
    /// Whether it ends in a colon, and needs statements after that.
    fn needs_body(&self) -> bool {
        use Head::{Atomic, Elif, Else, For, If, Repeat, Section, While};
        matches!(self, Section(_) | If(_) | Elif(_) | Else | While(_) | For(_) | Repeat | Atomic)
    }
}
