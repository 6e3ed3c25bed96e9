//! `main`: it sets the variables, starts the processes, and may assert something when they have ended.

use crate::mistake::{Flaw, flaw};
use crate::syntax::{
    Arithmetic, Comparison, Counter, Expression, Extent, Head, Members, Name, Range, Span,
    Statement, Term, Until, contains, words,
};

fn calls(head: &Head, function: &str) -> bool {
    matches!(head, Head::Call(name, _) if words::plain(&name.text) == function)
}

fn has(statement: &Statement, function: &str) -> bool {
    contains(std::slice::from_ref(statement), &|head| calls(head, function))
}

fn only_joins(statement: &Statement) -> bool {
    match (&statement.head, &statement.body[..]) {
        (Head::While(..), [only]) => only_joins(only),
        (head, _) => calls(head, "pthreadjoin"),
    }
}

/// The `init:` section, the processes and the `finally` lines that the body of `main` stands for.
pub(super) fn main(mut body: Vec<Statement>, span: Span) -> Result<Vec<Statement>, Flaw> {
    body.retain(|it| it.head != Head::Pass);
    body.pop_if(|last| matches!(last.head, Head::Return(_)));
    let starts = |it: &Statement| it.head == Head::Parallel || has(it, "pthreadcreate");
    let rest = body.split_off(body.iter().position(starts).unwrap_or(body.len()));
    // It is the code of every process.
    if rest.is_empty() && contains(&body, &super::is_marker) {
        for statement in &mut body {
            if let Head::Variables(all) = &statement.head {
                statement.head = Head::Local(all.clone());
            }
        }
        return Ok(body);
    }
    let (mut processes, mut finals) = (Vec::new(), Vec::new());
    let (mut before, mut running) = (body.last(), 0_usize);
    let is_joined = rest.iter().any(|it| it.head == Head::Parallel || has(it, "pthreadjoin"));
    for (index, statement) in rest.iter().enumerate() {
        let (span, is_first) = (statement.span, running == 0 && processes.is_empty());
        match &statement.head {
            Head::Parallel if is_first => processes = parallel(&statement.body)?,
            _ if has(statement, "pthreadcreate") && (is_first || running == processes.len()) => {
                processes.push(created(statement, before)?);
                running += 1;
            }
            _ if only_joins(statement) => running = running.saturating_sub(1),
            Head::Assert(condition) if running == 0 => {
                finals.push(Head::Finally(condition.clone()).at(span))
            }
            Head::Call(name, _) if running == 0 && name.text == "write" => {}
            // The counter of a loop that starts or joins threads.
            Head::Variables(all)
                if all.iter().all(|id| rest.iter().any(|it| counts(it, &id.name))) => {}
            Head::Assign(place, ..) if rest.iter().any(|it| counts(it, &place.name)) => {}
            // It goes on beside its threads.
            _ if !is_joined && !rest[index..].iter().any(starts) => {
                let head = Head::Process(Name::new("main", span), Members::One, None);
                processes.push(head.over(span, rest[index..].to_vec()));
                break;
            }
            _ => {
                let help = "put it in a process of its own, or before the others start; \
                    when all have ended, `main` can only `assert`";
                return flaw(span, "`main` cannot do this once it has started a process", help);
            }
        }
        before = Some(statement);
    }
    let init = (!body.is_empty()).then(|| Head::Section(Name::new("init", span)).over(span, body));
    Ok(init.into_iter().chain(told_apart(processes)).chain(finals).collect())
}

fn counts(statement: &Statement, counter: &Name) -> bool {
    let Head::While(_, step) = &statement.head else { return false };
    (has(statement, "pthreadcreate") || has(statement, "pthreadjoin"))
        && matches!(&step[..], [Statement { head: Head::Assign(place, Some(Arithmetic::Add), one), .. }]
        if place.name.text == counter.text && one.term == Term::Number(1))
}

fn process(
    name: &Name,
    arguments: Vec<Expression>,
    ids: Option<(Name, Extent)>,
    span: Span,
) -> Statement {
    let (id, members) =
        ids.map_or((None, Members::One), |(id, all)| (Some(id), Members::Group(Box::new(all))));
    let call = Head::Call(name.clone(), arguments).at(span);
    Head::Process(name.clone(), members, id).over(span, vec![call])
}

/// The processes of a `parbegin`.
fn parallel(mut rest: &[Statement]) -> Result<Vec<Statement>, Flaw> {
    let mut processes = Vec::new();
    while let [first, others @ ..] = rest {
        rest = others;
        processes.push(match (&first.head, &first.body[..]) {
            (Head::Process(..), _) => first.clone(),
            (Head::Call(name, arguments), _) => {
                // `P(1), P(2), ..., P(n)`, whose dots are a `pass` by now.
                let is_same = |it: &&Statement| matches!(&it.head, Head::Call(other, _) if other.text == name.text);
                let listed = rest.iter().take_while(is_same).count();
                match (&arguments[..], &rest[listed..]) {
                    ([from], [Statement { head: Head::Pass, .. }, Statement { head: Head::Call(_, to), .. }, after @ ..]) if to.len() == 1 => {
                        rest = after;
                        let ids = (Name::new("id", first.span), Extent::Bounds(from.clone(), to[0].clone()));
                        process(name, vec![ids.0.value()], Some(ids), first.span)
                    }
                    _ => process(name, arguments.clone(), None, first.span),
                }
            }
            (Head::For(Counter { name: id, range: Range::Between(from, Until::UpTo, to), .. }),
             [Statement { head: Head::Call(name, arguments), span, .. }]) => {
                let ids = (id.clone(), Extent::Bounds(from.clone(), to.clone()));
                process(name, arguments.clone(), Some(ids), *span)
            }
            _ => return flaw(first.span, "this is no process", "name a procedure, such as `P(1)`"),
        });
    }
    Ok(processes)
}

/// The process of a `pthread_create`, or those of a loop round one, whose counter starts `before`.
fn created(statement: &Statement, before: Option<&Statement>) -> Result<Statement, Flaw> {
    let (call, ids) = match (&statement.head, &statement.body[..]) {
        (Head::While(condition, _), [call]) => {
            let start = before.and_then(|before| match &before.head {
                Head::Assign(place, None, from) => Some((&place.name, from)),
                Head::Variables(all) => {
                    all.last().and_then(|it| Some((&it.name, it.initial.first()?)))
                }
                _ => None,
            });
            (
                call,
                Some(start.filter(|(id, _)| counts(statement, id)).and_then(|(id, from)| {
                    let Term::Comparison(how, sides) = &condition.term else { return None };
                    let last = match how {
                        _ if sides[0].name() != Some(&id.text) => return None,
                        Comparison::Less => sides[1]
                            .clone()
                            .combined(Arithmetic::Subtract, Term::Number(1).at(id.span)),
                        Comparison::AtMost => sides[1].clone(),
                        _ => return None,
                    };
                    Some((id.clone(), Extent::Bounds(from.clone(), last)))
                })),
            )
        }
        _ => (statement, None),
    };
    if let Head::Call(_, arguments) = &call.head
        && let [_, _, function, argument] = &arguments[..]
        && let Some(function) = function.place().filter(|_| ids != Some(None))
    {
        return Ok(process(&function.name, vec![argument.clone()], ids.flatten(), call.span));
    }
    let help = "write `pthread_create(&t, NULL, f, ARGUMENT);` by itself, or as the whole body of \
        `for (i = 0; i < N; i++)` with `(void *) i` for its argument";
    flaw(statement.span, "this does not say plainly which threads start", help)
}

/// Numbers the processes that run the same procedure.
fn told_apart(mut processes: Vec<Statement>) -> Vec<Statement> {
    let name = |it: &Statement| {
        if let Head::Process(name, ..) = &it.head { name.text.clone() } else { String::new() }
    };
    let names: Vec<_> = processes.iter().map(name).collect();
    for (index, process) in processes.iter_mut().enumerate() {
        let alike = |names: &[String]| names.iter().filter(|it| **it == name(process)).count();
        let (earlier, all) = (alike(&names[..index]), alike(&names));
        let number = match &process.body[..] {
            [Statement { head: Head::Call(_, arguments), .. }] => match arguments[..] {
                [Expression { term: Term::Number(number), .. }] => format!("({number})"),
                _ => earlier.to_string(),
            },
            _ => earlier.to_string(),
        };
        if let Head::Process(name, ..) = &mut process.head
            && all > 1
        {
            name.text += &number;
        }
    }
    processes
}
