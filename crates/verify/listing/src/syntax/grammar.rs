//! The grammar of one line, and of the expressions of every language. Textbooks spell the operators
//! in several ways, and all are taken.
//!
//! No two alternatives go far into the same bracket, so the time is linear in the line's length.

use super::{
    Arithmetic, Claim, Comparison, Counter, Declaration, Expression, Extent, Generator, Head, Kind,
    Language, Logic, Members, Name, Parameter, Place, Range, Span, Statement, Term, Until, words,
};

pub(super) use line::{bound, margin, statements, value};

/// The words that cannot name anything.
#[rustfmt::skip]
pub(super) const KEYWORDS: &[&str] = &[
    "and", "assert", "atomic", "await", "break", "continue", "div", "doorway", "downto", "elif",
    "else", "fence", "for", "goto", "if", "implies", "in", "invariant", "local", "mod", "not", "or",
    "pass", "processes", "repeat", "return", "shared", "skip", "to", "until", "while",
];

impl Language {
    pub(super) fn is_free(self, word: &str) -> bool {
        let word = if self == Language::Pascal { &word.to_lowercase() } else { word };
        let keywords = match self {
            Language::Listing => KEYWORDS,
            Language::C => &["do", "else", "for", "if", "new", "return", "while"],
            Language::Pascal => &["begin", "do", "else", "end", "not", "then", "until"],
        };
        !keywords.contains(&word) && constant(word).is_none()
    }
}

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
    Term::Number(value).at(span)
}

/// `object.name(arguments)`.
fn method(object: Place, name: Name, arguments: Vec<Expression>) -> Term {
    if object.name.text.eq_ignore_ascii_case("ThreadID") && name.text == "get" {
        return Term::Me;
    }
    let span = object.span;
    Term::Call(name, [Term::Place(object).at(span)].into_iter().chain(arguments).collect())
}

peg::parser! {
    // `base` is where the line starts in the text.
    grammar line(base: usize, language: Language) for str {
        rule _() = quiet!{[c if c.is_whitespace()]*}
        rule only(wanted: Language) = quiet!{{? (language == wanted).then_some(()).ok_or("") }}
        rule in_c() = only(Language::C)
        rule letter() = [c if c.is_alphanumeric() || c == '_']
        rule word() -> &'input str = $([c if c.is_alphabetic() || c == '_'] letter()*)
        rule key(key: &'static str) -> () = quiet!{word:word() {?
            let is_it = word == key || language == Language::Pascal && word.eq_ignore_ascii_case(key);
            is_it.then_some(()).ok_or("")
        }}
        rule spanned<T>(inner: rule<T>) -> (T, Span)
            = _ start:position!() inner:inner() end:position!()
            { (inner, Span { start: base + start, end: base + end }) }

        rule free_word() -> &'input str
            = $(("test-and-set" / "compare-and-swap" / "fetch-and-add") &"(")
            / word:word() {? language.is_free(word).then_some(word).ok_or("") }
        rule name() -> Name
            = name:spanned(<quiet!{free_word()} / expected!("a name")>) { Name::new(name.0, name.1) }
        rule indices() -> Vec<Expression> = quiet!{_ "["} all:(expression() ++ comma()) _ "]" { all }
        // The one structure or object that a listing in C or Java can have is the listing itself.
        rule owner() = quiet!{in_c() _ ("this." / word() _ "->")}
        rule place() -> Place
            = place:spanned(<owner()? name:name() indices:indices()* { (name, indices.concat()) }>)
            { let ((name, indices), span) = place; Place { name, indices, span } }
        rule comma() = quiet!{_ ","}
        rule colon() = _ ":" !"="
        rule becomes() = _ (quiet!{":=" / "←" / "<-" / "=" !"="} / expected!("\"=\""))
        rule minus() -> () = ['-' | '−' | '–'] !(in_c() ['-' | '>']) {}

        rule expression() -> Expression = left:either() whole:(
            implies() right:expression() { join(Term::Logic, Logic::Implies, left.clone(), right) }
            / quiet!{_ "?"} yes:expression() colon() no:expression()
                { let span = left.span.to(no.span); Term::Conditional(Box::new([left.clone(), yes, no])).at(span) }
        )? { whole.unwrap_or(left) }
        rule implies() = quiet!{_ (key("implies") / "==>" / "⇒" / "→")}
        rule either() -> Expression = precedence! {
            a:(@) quiet!{_ (key("or") / "||" / "∨")} b:@ { join(Term::Logic, Logic::Or, a, b) }
            --
            a:(@) quiet!{_ (key("and") / "&&" / "∧")} b:@ { join(Term::Logic, Logic::And, a, b) }
            --
            e:negation() { e }
        }
        rule negation() -> Expression
            = not:spanned(<key("not") / only(Language::Pascal) key("non")>) e:negation()
                { let span = not.1.to(e.span); Term::Not(Box::new(e)).at(span) }
            / left:sum() right:(operator:comparison(&left) e:sum() { (operator, e) })? {
                match right {
                    Some((operator, right)) => join(Term::Comparison, operator, left, right),
                    None => left,
                }
            }
        rule comparison(left: &Expression) -> Comparison = quiet!{_ operator:(
            ("!=" / "<>" / !in_c() "/=" / "≠") { Comparison::Unequal }
            / ("<=" / "≤") { Comparison::AtMost }
            / (">=" / "≥") { Comparison::AtLeast }
            / ("==" !">" / !in_c() "=" !['=' | '>' | '<']) { Comparison::Equal }
            / ("<<" / "≪") {? matches!(left.term, Term::Tuple(_)).then_some(Comparison::Less).ok_or("") }
            / "<" { Comparison::Less }
            / ">" { Comparison::Greater }
        ) { operator }}
        rule adding() -> Arithmetic
            = quiet!{_ o:("+" { Arithmetic::Add } / minus() { Arithmetic::Subtract }) { o }}
        rule scaling() -> Arithmetic = quiet!{_ operator:(
            "*" { Arithmetic::Multiply }
            / in_c() "/" { Arithmetic::Quotient }
            / in_c() "%" { Arithmetic::Rest }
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
        rule cast() = "(" _ ("int" / "long" / "void" / "bool" / "intptr_t" / "size_t") (_ "*")* _ ")"
        rule signed() -> Expression
            = minus:spanned(<quiet!{minus()}>) e:signed()
                { join(Term::Arithmetic, Arithmetic::Subtract, number(0, minus.1), e) }
            / not:spanned(<quiet!{['!' | '¬']}>) e:signed()
                { let span = not.1.to(e.span); Term::Not(Box::new(e)).at(span) }
            / quiet!{in_c() _ ("*" / cast())} e:signed() { e }
            / atom:spanned(<atom()>) { atom.0.at(atom.1) }
        rule atom() -> Term
            = quiet!{digits:$(['0'..='9']*<1,9>) !letter() {? digits.parse().map(Term::Number).or(Err("")) }}
            / quiet!{word:word() {? constant(word).ok_or("") }}
            / quiet!{"&" !"&"} place:place() { Term::Reference(place) }
            / exists()
            / quiet!{"("} parts:(expression() ++ comma()) _ ")"
                { <[_; 1]>::try_from(parts).map_or_else(Term::Tuple, |[only]| only.term) }
            / call()
            / quiet!{&free_word()} place:place() !(_ "(") call:method()? {
                match call {
                    Some((name, arguments)) => method(place, name, arguments),
                    None => Term::Place(place),
                }
            }
            / expected!("a value")
        // `(∃k != i) (condition)`, as Herlihy and Shavit write it.
        rule exists() -> Term
            = any:quiet!{"(" any:spanned(<"∃" / key("exists")>) { any.1 }} name:name() _ ("!=" / "≠")
              name() _ ")" element:signed()
            {
                let counter = Counter { name, range: Range::Others(any), filter: None };
                Term::Fold(Name::new("any", any), Box::new(Generator { element, counter }))
            }
        rule argument() -> Expression
            = dots:quiet!{spanned(<"…" / "." (_ ".")*<2>>)} { Term::Ellipsis.at(dots.1) } / expression()
        rule method() -> (Name, Vec<Expression>)
            = name:quiet!{"." name:spanned(<word()>) _ "(" { name }} arguments:(argument() ** comma()) _ ")"
            { (Name::new(name.0, name.1), arguments) }
        rule call() -> Term
            = name:quiet!{n:name() _ "(" { n }} arguments:(argument() ** comma())
              counter:(_ key("for") c:counter() { c })? _ ")"
            {?
                match (counter, <[_; 1]>::try_from(arguments)) {
                    (None, arguments) => Ok(Term::Call(name, arguments.map_or_else(|all| all, Vec::from))),
                    (Some(counter), Ok([element])) => Ok(Term::Fold(name, Box::new(Generator { element, counter }))),
                    (Some(_), Err(_)) => Err("one value before `for`"),
                }
            }
        /// An expression at the start of the input, and its length.
        #[no_eof]
        pub rule value() -> (Expression, usize) = e:expression() end:position!() { (e, end) }
        /// The same, without a comparison.
        #[no_eof]
        pub rule bound() -> (Expression, usize) = e:sum() end:position!() { (e, end) }

        rule counter() -> Counter
            = name:name() _ (key("in") / key("from") / quiet!{becomes()} / expected!("\"in\"")) range:range()
              filter:(_ key("if") e:expression() { Box::new(e) })?
            { Counter { name, range, filter } }
        rule range() -> Range
            = others:spanned(<key("others")>) { Range::Others(others.1) }
            / _ key("range") _ "(" first:expression() second:(comma() e:expression() { e })? _ ")" {
                match second {
                    Some(end) => Range::Between(first, Until::Before, end),
                    None => Range::Between(number(0, first.span), Until::Before, first),
                }
            }
            / quiet!{name:spanned(<word()>) &(_ ([')' | ':'] / key("if"))) { Range::Group(Name::new(name.0, name.1)) }}
            / !(_ key("range")) from:sum() _ until:until() to:sum() { Range::Between(from, until, to) }
        rule until() -> Until
            = (quiet!{"..="} / key("to")) { Until::UpTo }
            / key("downto") { Until::DownTo }
            / ".." { Until::Dots }

        rule kind() -> Kind = quiet!{
            sorts:(sort:word() _ {? ["weak", "strong", "binary"].contains(&sort).then_some(sort).ok_or("") })*
                key("semaphore")
                { Kind::Semaphore { is_strong: sorts.contains(&"strong"), is_binary: sorts.contains(&"binary") } }
            / key("mutex") { Kind::Mutex }
            / key("condition") { Kind::Condition }
            / (key("bool") / key("boolean")) { Kind::Boolean }
            / (key("int") / key("integer") / key("bit")) { Kind::Number }
        }
        rule extent() -> Extent = first:sum() last:(_ key("to") e:sum() { e })? {
            match last {
                Some(last) => Extent::Bounds(first, last),
                None => Extent::Size(first),
            }
        }
        rule extents() -> Vec<Extent> = all:(quiet!{_ "["} some:(extent() ++ comma()) _ "]" { some })* { all.concat() }
        rule array() -> Extent = quiet!{_ key("array") _ "["} first:sum() _ ".." last:sum() _ "]" { Extent::Bounds(first, last) }
        rule declaration() -> Declaration
            = name:name() extents:extents() initial:(quiet!{becomes()} values:initial() { values })?
              modulus:(_ key("wraps") _ (key("at") / expected!("\"at\"")) e:sum() { e })?
            { Declaration { extents, initial: initial.unwrap_or_default(), modulus, ..Declaration::new(name, None) } }
        rule initial() -> Vec<Expression>
            = quiet!{_ ['[' | '{']} all:(argument() ++ comma()) _ [']' | '}'] { all }
            / quiet!{_ "(" e:sum() comma() _ ['∅' | 'Ø'] _ ")" { vec![e] }}
            / e:expression() { vec![e] }
        rule typed() -> Vec<Declaration>
            = _ kind:kind() quiet!{&(_ free_word())} !(_ key("wraps")) array:array()? all:(declaration() ++ comma()) {
                let typed = |it: Declaration| Declaration { kind, extents: array.iter().cloned().chain(it.extents).collect(), ..it };
                all.into_iter().map(typed).collect()
            }
        rule declarations() -> Vec<Declaration> = typed() / declaration() ++ comma()
        // `mutex = Semaphore(1)`, as Downey writes it.
        rule made() -> Declaration = name:quiet!{n:name() becomes() _ "["? _ key("Semaphore") { n }}
            _ "(" value:expression() _ ")" size:(_ key("for") name() _ key("in") _ key("range") e:signed() _ "]" { e })?
            { Declaration { kind: Kind::SEMAPHORE, extents: size.into_iter().map(Extent::Size).collect(), ..Declaration::new(name, Some(value)) } }
        rule claim() -> Claim
            = name:spanned(<quiet!{"bounded" ['-' | ' ' | '_'] key("waiting")}>) number:quiet!{sum()}?
                { Claim { name: Name::new("bounded-waiting", name.1), number } }
            / quiet!{!(_ key("mutual")) k:spanned(<atom()>) "-" key("exclusion")
                { Claim { name: Name::new("exclusion", k.1), number: Some(k.0.at(k.1)) } }}
            / name:spanned(<quiet!{$(word() ++ [c if c == '-' || c.is_whitespace()])} / expected!("a claim")>)
                { Claim { name: Name::new(name.0.to_lowercase().replace(|c: char| c == '_' || c.is_whitespace(), "-"), name.1), number: None } }
        rule parameters() -> Vec<Parameter>
            = _ "(" all:((_ kind() &(_ free_word()))? name:name() { Parameter { name, is_reference: false } }) ** comma() _ ")" { all }
        rule members() -> (Members, Option<Name>)
            = quiet!{_ "["} id:quiet!{n:name() (becomes() / _ key("in")) { n }}? extent:extent() _ "]" { (Members::Group(Box::new(extent)), id) }
            / { (Members::One, None) }

        // After `then` or `do`, a `;` would end the block in Pascal and not here.
        rule opens() = colon() / quiet!{_ ((key("then") / key("do")) &([^ ';']* ";"? ![_]) / ![_] / &key("goto"))}
        rule title() -> Name = quiet!{
            name() / number:spanned(<$(['0'..='9']+)>) { Name::new(format!("P{}", number.0), number.1) }
        }
        rule opener() -> Head
            = key("if") e:expression() opens() { Head::If(e) }
            / (key("elif") / key("else") _ key("if")) e:expression() opens() { Head::Elif(e) }
            / key("else") opens() { Head::Else }
            / key("while") e:expression() opens() { Head::While(e, Vec::new()) }
            / all:spanned(<key("for") _ key("all") _ key("other") _ key("processes")>) name:name() opens()
                { Head::For(Counter { name, range: Range::Others(all.1), filter: None }) }
            / key("for") counter:counter() opens() { Head::For(counter) }
            / words:spanned(<(key("loop") / key("repeat")) _ key("forever")>) opens() { Head::forever(words.1) }
            / quiet!{key("do") end:sum() _ key("times") opens() {
                let (name, from) = (Name::new("_", end.span), number(0, end.span));
                Head::For(Counter { name, range: Range::Between(from, Until::Before, end), filter: None })
            }}
            / key("repeat") opens() { Head::Repeat }
            / key("atomic") opens() { Head::Atomic }
            / (key("process") / key("Process") / key("thread") / key("Thread")) name:title() members:members() opens()
                { Head::Process(name, members.0, members.1) }
            / (key("procedure") / key("def")) name:quiet!{name()} parameters:parameters()? opens()
                { Head::Procedure(name, parameters.unwrap_or_default()) }
            / quiet!{&(key("lock") / key("unlock") / key("init")) name:name() parameters:parameters()? colon() {
                match parameters {
                    Some(parameters) => Head::Procedure(name, parameters),
                    None => Head::Section(name),
                }
            }}
        /// What a listing in any language can say about its check.
        rule remark() -> Head
            = key("processes") quiet!{becomes() / colon()}? e:expression() { Head::Processes(e) }
            / key("invariant") quiet!{colon()}? e:expression() { Head::Invariant(e) }
            / key("finally") e:quiet!{expression()} { Head::Finally(e) }
            / key("claims") all:(claim() ++ comma()) { Head::Claims(all) }
        #[no_eof]
        pub rule margin() -> (Head, usize) = head:remark() end:position!() { (head, end) }
        rule ends() = &(_ (";" / ![_]))
        rule simple() -> Head
            = head:remark() ends() { head }
            / key("shared") all:declarations() { Head::Shared(all) }
            / key("local") all:declarations() { Head::Local(all) }
            / (key("const") / key("constant")) (_ kind() &(_ free_word()))? quiet!{&(_ free_word())}
              all:((name:name() becomes() e:expression() { (name, e) }) ++ comma()) { Head::Constants(all) }
            / key("states") quiet!{&(_ free_word())} all:(name() ++ comma()) { Head::States(all) }
            / all:typed() { Head::Variables(all) }
            / made:made() { Head::Variables(vec![made]) }
            / key("tickets") all:(quiet!{name()} ++ comma()) { Head::Tickets(all) }
            / key("fastpath") name:quiet!{name()} { Head::FastPath(name) }
            / key("await") e:expression() { Head::Await(e) }
            / key("assert") e:expression() { Head::Assert(e) }
            / key("until") e:expression() { Head::Until(e) }
            / word:spanned(<key("forever")>) ends() { Head::Until(Term::Truth(false).at(word.1)) }
            / key("goto") name:name() { Head::Goto(name) }
            / key("break") { Head::Break }
            / key("continue") { Head::Continue }
            / key("return") e:quiet!{expression()}? { Head::Return(e) }
            / (key("pass") / key("skip")) { Head::Pass }
            / key("fence") quiet!{"()"}? { Head::Fence }
            / key("doorway") quiet!{"()"}? { Head::Doorway }
            / quiet!{phrase:spanned(<$((letter()+) ++ ([c if c == '-' || c.is_whitespace()]+))>) ends()
                {? words::phrase(Name::new(phrase.0, phrase.1)).ok_or("") }}
            / call:spanned(<call()>) {
                match call.0 {
                    Term::Call(name, arguments) => Head::Call(name, arguments),
                    fold => Head::Assign(Name::new("_", call.1).place(), None, fold.at(call.1)),
                }
            }
            / quiet!{&free_word()} place:place() head:assignment(&place) { head }
            / expected!("a statement")
        rule assignment(place: &Place) -> Head
            = operator:quiet!{"++" { Arithmetic::Add } / "--" { Arithmetic::Subtract }}
                { Head::Assign(place.clone(), Some(operator), number(1, place.span)) }
            / call:method() { Head::Call(call.0, [Term::Place(place.clone()).at(place.span)].into_iter().chain(call.1).collect()) }
            / operator:(becomes() { None } / o:adding() "=" { Some(o) }) e:expression()
                { Head::Assign(place.clone(), operator, e) }
        rule label() -> Head = quiet!{name:name() colon() { Head::Label(name) }}

        rule sequence() -> Vec<Statement>
            = head:spanned(<opener()>) body:sequence()? { vec![head.0.over(head.1, body.unwrap_or_default())] }
            / head:spanned(<label()>) rest:sequence()?
                { [head.0.at(head.1)].into_iter().chain(rest.into_iter().flatten()).collect() }
            / head:spanned(<simple()>) rest:(quiet!{_ ";"} rest:sequence()? { rest })?
                { [head.0.at(head.1)].into_iter().chain(rest.flatten().into_iter().flatten()).collect() }
        pub rule statements() -> Vec<Statement> = all:sequence() _ { all }
    }
}
