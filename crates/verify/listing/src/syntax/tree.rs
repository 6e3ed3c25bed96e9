//! The tree of a listing, whichever language it was written in.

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
    /// `a ? b : c`.
    Conditional(Box<[Expression; 3]>),
    /// `&x`.
    Reference(Place),
    /// The process's id, even where `me` names something else.
    Me,
    /// `...`, among the arguments of a call.
    Ellipsis,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    /// C's `/` and `%`, which round towards zero.
    Quotient,
    Rest,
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
    pub filter: Option<Box<Expression>>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Range {
    /// Every id but `me`.
    Others(Span),
    Between(Expression, Until, Expression),
    /// The ids of the processes of this name.
    Group(Name),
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

/// What a variable is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    #[default]
    Number,
    Boolean,
    Semaphore {
        is_strong: bool,
        is_binary: bool,
    },
    Mutex,
    Condition,
}

impl Kind {
    pub const SEMAPHORE: Kind = Kind::Semaphore { is_strong: false, is_binary: false };

    /// Whether it is read and assigned to, and has no operations of its own.
    pub fn is_plain(self) -> bool {
        matches!(self, Kind::Number | Kind::Boolean)
    }
}

/// The indices of an array, or the ids of a group of processes.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Extent {
    /// This many, from 0.
    Size(Expression),
    /// With both ends.
    Bounds(Expression, Expression),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Declaration {
    pub name: Name,
    pub kind: Kind,
    pub extents: Vec<Extent>,
    /// One value for all elements, or one for each. None means zero.
    pub initial: Vec<Expression>,
    pub modulus: Option<Expression>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Parameter {
    pub name: Name,
    pub is_reference: bool,
}

/// How many processes run some code.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Members {
    One,
    /// As many as the check has.
    All,
    Group(Box<Extent>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Claim {
    pub name: Name,
    pub number: Option<Expression>,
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
    /// Declared by their type alone, and so shared at the margin and local elsewhere.
    Variables(Vec<Declaration>),
    Constants(Vec<(Name, Expression)>),
    /// `#define`, whose names mean what they do where it is used.
    Macro(Name, Expression),
    States(Vec<Name>),
    Tickets(Vec<Name>),
    Claims(Vec<Claim>),
    FastPath(Name),
    Invariant(Expression),
    Finally(Expression),
    /// `lock:`, `unlock:` or `init:`.
    Section(Name),
    /// With the name by which each knows its id, if that is not only `me`.
    Process(Name, Members, Option<Name>),
    Procedure(Name, Vec<Parameter>),
    /// `parbegin`. Each statement of its body is a process.
    Parallel,

    Label(Name),
    If(Expression),
    Elif(Expression),
    Else,
    /// With what C's `for` does between two rounds.
    While(Expression, Vec<Statement>),
    For(Counter),
    Repeat,
    Until(Expression),
    Atomic,

    Assign(Place, Option<Arithmetic>, Expression),
    Call(Name, Vec<Expression>),
    Await(Expression),
    Assert(Expression),
    Goto(Name),
    Break,
    Continue,
    Return(Option<Expression>),
    Pass,
    Fence,
    Doorway,
    Critical,
    NonCritical,
}

impl Name {
    pub fn new(text: impl Into<String>, span: Span) -> Name {
        Name { text: text.into(), span }
    }

    /// The variable of this name.
    pub fn place(&self) -> Place {
        Place { name: self.clone(), indices: Vec::new(), span: self.span }
    }

    pub fn value(&self) -> Expression {
        Term::Place(self.place()).at(self.span)
    }
}

impl Term {
    pub fn at(self, span: Span) -> Expression {
        Expression { term: self, span }
    }
}

impl Expression {
    pub fn combined(self, operator: Arithmetic, right: Expression) -> Expression {
        let span = self.span;
        Term::Arithmetic(operator, Box::new([self, right])).at(span)
    }

    pub fn negated(self) -> Expression {
        let span = self.span;
        Term::Not(Box::new(self)).at(span)
    }

    /// The variable that it is, or that it refers to.
    pub fn place(&self) -> Option<&Place> {
        if let Term::Place(place) | Term::Reference(place) = &self.term {
            Some(place)
        } else {
            None
        }
    }

    /// The name that is all of it.
    pub fn name(&self) -> Option<&str> {
        self.place().filter(|place| place.indices.is_empty()).map(|place| place.name.text.as_str())
    }

    /// Its truth, if that is plain to see.
    pub fn truth(&self) -> Option<bool> {
        match &self.term {
            Term::Truth(holds) => Some(*holds),
            Term::Number(value) => Some(*value != 0),
            Term::Not(operand) => operand.truth().map(|holds| !holds),
            _ => None,
        }
    }
}

impl Declaration {
    pub fn new(name: Name, initial: Option<Expression>) -> Declaration {
        let (extents, initial) = (Vec::new(), initial.into_iter().collect());
        Declaration { name, kind: Kind::Number, extents, initial, modulus: None }
    }
}

impl Head {
    pub fn at(self, span: Span) -> Statement {
        self.over(span, Vec::new())
    }

    pub fn over(self, span: Span, body: Vec<Statement>) -> Statement {
        Statement { head: self, span, body }
    }

    pub fn forever(span: Span) -> Head {
        Head::While(Term::Truth(true).at(span), Vec::new())
    }

    /// Whether it ends in a colon, and needs statements after that.
    pub fn needs_body(&self) -> bool {
        use Head::{Atomic, Elif, Else, For, If, Procedure, Process, Repeat, Section, While};
        matches!(self, Section(_) | Process(..) | Procedure(..))
            || matches!(self, If(_) | Elif(_) | Else | While(..) | For(_) | Repeat | Atomic)
    }

    /// Whether it belongs at the margin.
    pub fn is_declaration(&self) -> bool {
        use Head::{Claims, Constants, FastPath, Finally, Invariant, Macro, Procedure, Process};
        use Head::{Processes, Section, Shared, States, Tickets};
        matches!(self, Section(_) | Process(..) | Procedure(..) | Processes(_))
            || matches!(self, Shared(_) | Constants(_) | Macro(..) | States(_) | Tickets(_))
            || matches!(self, Claims(_) | FastPath(_) | Invariant(_) | Finally(_))
    }
}

/// Whether a statement of `block`, however deep, is such.
pub(crate) fn contains(block: &[Statement], such: &impl Fn(&Head) -> bool) -> bool {
    block.iter().any(|statement| such(&statement.head) || contains(&statement.body, such))
}
