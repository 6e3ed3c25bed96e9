//! The grammar of one line. Textbooks spell the operators in several ways, and all are taken.
//!
//! No two alternatives start with the same bracket, so the time is linear in the line's length.

use super::{
    Arithmetic, Comparison, Counter, Declaration, Expression, Generator, Head, Logic, Name, Place,
    Range, Span, Statement, Term, Until,
};

pub(super) use line::statements;

/// The words that cannot name anything.
pub(super) const KEYWORDS: &[&str] = &[
    "and",
    "assert",
    "atomic",
    "await",
    "break",
    "continue",
    "div",
    "doorway",
    "downto",
    "elif",
    "else",
    "fence",
    "for",
    "goto",
    "if",
    "implies",
    "in",
    "invariant",
    "local",
    "mod",
    "not",
    "or",
    "pass",
    "processes",
    "repeat",
    "return",
    "shared",
    "skip",
    "to",
    "until",
    "while",
];

fn constant(word: &str) -> Option<Term> {
    match word.to_lowercase().as_str() {
        "true" => Some(Term::Truth(true)),
        "false" => Some(Term::Truth(false)),
        "nil" | "null" | "none" => Some(Term::Nil),
        _ => None,
    }
}

fn join<O>(
    term: fn(O, Box<[Expression; 2]>) -> Term,
    operator: O,
    left: Expression,
    right: Expression,
) -> Expression {
    Expression { span: left.span.to(right.span), term: term(operator, Box::new([left, right])) }
}

fn number(value: i64, span: Span) -> Expression {
    Expression { term: Term::Number(value), span }
}

peg::parser! {
    // `base` is where the line starts in the text.
    grammar line(base: usize) for str {
        rule _() = quiet!{[c if c.is_whitespace()]*}
        rule letter() = [c if c.is_alphanumeric() || c == '_']
        rule word() -> &'input str = $([c if c.is_alphabetic() || c == '_'] letter()*)
        rule key(key: &'static str) -> () = quiet!{word:word() {? (word == key).then_some(()).ok_or("") }}
        rule spanned<T>(inner: rule<T>) -> (T, Span)
            = _ start:position!() inner:inner() end:position!()
            { (inner, Span { start: base + start, end: base + end }) }

        rule free_word() -> &'input str = word:word()
            {? (!KEYWORDS.contains(&word) && constant(word).is_none()).then_some(word).ok_or("") }
        rule name() -> Name
            = name:spanned(<quiet!{free_word()} / expected!("a name")>)
            { Name { text: name.0.to_owned(), span: name.1 } }
        rule indices() -> Vec<Expression> = quiet!{_ "["} all:(expression() ++ comma()) _ "]" { all }
        rule place() -> Place
            = place:spanned(<name:name() indices:indices()* { (name, indices.concat()) }>)
            { let ((name, indices), span) = place; Place { name, indices, span } }
        rule comma() = quiet!{_ ","}
        rule colon() = _ ":" !"="
        rule becomes() = _ (quiet!{":=" / "←" / "<-" / "=" !"="} / expected!("\"=\""))

        rule expression() -> Expression = left:either() right:(implies() e:expression() { e })? {
            match right {
                Some(right) => join(Term::Logic, Logic::Implies, left, right),
                None => left,
            }
        }
        rule implies() = quiet!{_ (key("implies") / "==>" / "⇒" / "→")}
        rule either() -> Expression = precedence! {
            a:(@) quiet!{_ (key("or") / "||" / "∨")} b:@ { join(Term::Logic, Logic::Or, a, b) }
            --
            a:(@) quiet!{_ (key("and") / "&&" / "∧")} b:@ { join(Term::Logic, Logic::And, a, b) }
            --
            e:negation() { e }
        }
        rule negation() -> Expression
            = not:spanned(<key("not")>) e:negation()
                { Expression { span: not.1.to(e.span), term: Term::Not(Box::new(e)) } }
            / left:sum() right:(operator:comparison() e:sum() { (operator, e) })? {
                match right {
                    Some((operator, right)) => join(Term::Comparison, operator, left, right),
                    None => left,
                }
            }
        rule comparison() -> Comparison = quiet!{_ operator:(
            ("!=" / "<>" / "/=" / "≠") { Comparison::Unequal }
            / ("<=" / "≤") { Comparison::AtMost }
            / (">=" / "≥") { Comparison::AtLeast }
            / ("==" !">" / "=" !['=' | '>' | '<']) { Comparison::Equal }
            / "<" { Comparison::Less }
            / ">" { Comparison::Greater }
        ) { operator }}
        rule adding() -> Arithmetic
            = quiet!{_ o:("+" { Arithmetic::Add } / ['-' | '−' | '–'] { Arithmetic::Subtract }) { o }}
        rule scaling() -> Arithmetic = quiet!{_ operator:(
            "*" { Arithmetic::Multiply }
            / ("/" !['/' | '=' | '*'] / key("div")) { Arithmetic::Divide }
            / ("%" / key("mod")) { Arithmetic::Remainder }
        ) { operator }}
        rule sum() -> Expression = precedence! {
            a:(@) operator:adding() !"+" b:@ { join(Term::Arithmetic, operator, a, b) }
            --
            a:(@) operator:scaling() b:@ { join(Term::Arithmetic, operator, a, b) }
            --
            e:signed() { e }
        }
        rule signed() -> Expression
            = minus:spanned(<quiet!{['-' | '−' | '–']}>) e:signed()
                { join(Term::Arithmetic, Arithmetic::Subtract, number(0, minus.1), e) }
            / not:spanned(<quiet!{['!' | '¬']}>) e:signed()
                { Expression { span: not.1.to(e.span), term: Term::Not(Box::new(e)) } }
            / atom:spanned(<atom()>) { Expression { term: atom.0, span: atom.1 } }
        rule atom() -> Term
            = quiet!{digits:$(['0'..='9']*<1,9>) !letter() {? digits.parse().map(Term::Number).or(Err("")) }}
            / quiet!{word:word() {? constant(word).ok_or("") }}
            / quiet!{"("} parts:(expression() ++ comma()) _ ")"
                { <[_; 1]>::try_from(parts).map_or_else(Term::Tuple, |[only]| only.term) }
            / call()
            / quiet!{&free_word()} place:place() !(_ "(") { Term::Place(place) }
            / expected!("a value")
        rule call() -> Term
            = name:quiet!{n:name() _ "(" { n }} arguments:(expression() ** comma())
              counter:(_ key("for") c:counter() { c })? _ ")"
            {?
                match (counter, <[_; 1]>::try_from(arguments)) {
                    (None, arguments) => Ok(Term::Call(name, arguments.map_or_else(|all| all, Vec::from))),
                    (Some(counter), Ok([element])) => Ok(Term::Fold(name, Box::new(Generator { element, counter }))),
                    (Some(_), Err(_)) => Err("one value before `for`"),
                }
            }

        rule counter() -> Counter
            = name:name() _ (key("in") / key("from") / quiet!{becomes()} / expected!("\"in\"")) range:range()
              filter:(_ key("if") e:expression() { e })?
            { Counter { name, range, filter } }
        rule range() -> Range
            = others:spanned(<key("others")>) { Range::Others(others.1) }
            / _ key("range") _ "(" first:expression() second:(comma() e:expression() { e })? _ ")" {
                match second {
                    Some(end) => Range::Between(first, Until::Before, end),
                    None => Range::Between(number(0, first.span), Until::Before, first),
                }
            }
            / !(_ key("range")) from:sum() _ until:until() to:sum() { Range::Between(from, until, to) }
        rule until() -> Until
            = (quiet!{"..="} / key("to")) { Until::UpTo }
            / key("downto") { Until::DownTo }
            / ".." { Until::Dots }

        rule declaration() -> Declaration
            = place:place() initial:(quiet!{becomes()} values:initial() { values })?
              modulus:(_ key("wraps") _ (key("at") / expected!("\"at\"")) e:sum() { e })?
            { Declaration { place, initial: initial.unwrap_or_default(), modulus } }
        rule initial() -> Vec<Expression> = indices() / e:expression() { vec![e] }
        rule claim() -> Name
            = claim:spanned(<quiet!{$(word() ++ ['-' | ' '])} / expected!("a claim")>)
            { Name { text: claim.0.to_lowercase().replace([' ', '_'], "-"), span: claim.1 } }

        rule opener() -> Head
            = key("if") e:expression() colon() { Head::If(e) }
            / (key("elif") / key("else") _ key("if")) e:expression() colon() { Head::Elif(e) }
            / key("else") colon() { Head::Else }
            / key("while") e:expression() colon() { Head::While(e) }
            / key("for") counter:counter() colon() { Head::For(counter) }
            / key("repeat") colon() { Head::Repeat }
            / key("atomic") colon() { Head::Atomic }
            / quiet!{&(key("lock") / key("unlock") / key("init")) name:name() colon() { Head::Section(name) }}
        rule simple() -> Head
            = key("processes") quiet!{becomes() / colon()}? e:expression() { Head::Processes(e) }
            / key("shared") all:(declaration() ++ comma()) { Head::Shared(all) }
            / key("local") all:(declaration() ++ comma()) { Head::Local(all) }
            / key("invariant") quiet!{colon()}? e:expression() { Head::Invariant(e) }
            / key("tickets") all:(quiet!{name()} ++ comma()) { Head::Tickets(all) }
            / key("claims") all:(claim() ++ comma()) { Head::Claims(all) }
            / key("fastpath") name:quiet!{name()} { Head::FastPath(name) }
            / key("await") e:expression() { Head::Await(e) }
            / key("assert") e:expression() { Head::Assert(e) }
            / key("until") e:expression() { Head::Until(e) }
            / key("goto") name:name() { Head::Goto(name) }
            / key("break") { Head::Break }
            / key("continue") { Head::Continue }
            / key("return") { Head::Return }
            / (key("pass") / key("skip")) { Head::Pass }
            / key("fence") quiet!{"()"}? { Head::Fence }
            / key("doorway") quiet!{"()"}? { Head::Doorway }
            / call:spanned(<call()>) { Head::Call(Expression { term: call.0, span: call.1 }) }
            / quiet!{&free_word()} place:place() operator:(becomes() { None } / o:adding() "=" { Some(o) })
              e:expression() { Head::Assign(place, operator, e) }
            / expected!("a statement")
        rule label() -> Head = quiet!{name:name() colon() { Head::Label(name) }}

        rule sequence() -> Vec<Statement>
            = head:spanned(<opener()>) body:sequence()?
                { vec![Statement { head: head.0, span: head.1, body: body.unwrap_or_default() }] }
            / head:spanned(<label()>) rest:sequence()? {
                let label = Statement { head: head.0, span: head.1, body: Vec::new() };
                [label].into_iter().chain(rest.into_iter().flatten()).collect()
            }
            / head:spanned(<simple()>) rest:(quiet!{_ ";"} rest:sequence()? { rest })? {
                let first = Statement { head: head.0, span: head.1, body: Vec::new() };
                [first].into_iter().chain(rest.flatten().into_iter().flatten()).collect()
            }
        pub rule statements() -> Vec<Statement> = all:sequence() _ { all }
    }
}
