//! The grammar of formulas and relations.

use super::Source;
use crate::error::{Error, Result};

/// Formulas nest no deeper than this, which bounds every recursion over them.
const MAX_DEPTH: usize = 100;

/// A formula, with the byte offset at which it starts.
#[derive(Debug)]
pub struct Expression {
    pub at: usize,
    pub form: Form,
}

#[derive(Debug)]
pub enum Form {
    Number(String),
    /// A number with `j` after it.
    Imaginary(String),
    /// Text in quotes, which names a value of a column.
    Label(String),
    Name(String),
    /// A column in backticks.
    Quoted(String),
    Member(String, Box<Expression>),
    Negative(Box<Expression>),
    /// Operands joined from the left by `+` and `-`, or by `*` and `/`.
    Chain(Box<Expression>, Vec<(char, Expression)>),
    Power(Box<Expression>, Box<Expression>),
    Call(String, Vec<Expression>),
    /// Each operand is compared with the one before.
    Compared(Box<Expression>, Vec<(Test, Expression)>),
    All(Vec<Expression>),
    Any(Vec<Expression>),
    Not(Box<Expression>),
    Fold {
        product: bool,
        range: Box<Range>,
        body: Box<Expression>,
    },
}

/// `index = first..last`, both ends included.
#[derive(Debug)]
pub struct Range {
    pub index: String,
    pub first: Expression,
    pub last: Expression,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    AtMost,
    AtLeast,
}

/// A comparison within a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    Holds(Comparison),
    Fails(Comparison),
}

/// Longer symbols come first.
const TESTS: [(&str, Test); 9] = {
    use Comparison::{AtLeast, AtMost, Equal};
    use Test::{Fails, Holds};
    [
        ("==", Holds(Equal)),
        ("!=", Fails(Equal)),
        ("≠", Fails(Equal)),
        ("<=", Holds(AtMost)),
        ("≤", Holds(AtMost)),
        (">=", Holds(AtLeast)),
        ("≥", Holds(AtLeast)),
        ("<", Fails(AtLeast)),
        (">", Fails(AtMost)),
    ]
};

/// What other languages write, and the advice for it.
const FOREIGN: [(&[&str], &str); 9] = [
    (&["²", "³"], "write powers with `^`, as in `x^2`"),
    (&["×", "·", "⋅", "∗"], "write products with `*`, as in `2*x`"),
    (&["÷", "∕"], "write quotients with `/`"),
    (&["−", "–", "—"], "this dash is no minus sign; write `-`"),
    (&[".*", "./", ".^"], "leave out the point: `*`, `/` and `^` already act on each row"),
    (&["&"], "join conditions with `and`"),
    (&["|"], "join conditions with `or`; a magnitude is `abs(x)`"),
    (&["~", "!"], "write a model as `y = a*x + b`, and the opposite of a condition with `not`"),
    (&["?"], "write a branch as `if(x < 1, a, b)`"),
];

/// `[for i in a..b:] first (comparison side)+`
pub struct Relation {
    pub repeat: Option<Range>,
    pub first: Expression,
    pub rest: Vec<(Comparison, Expression)>,
}

pub fn expression(source: &Source) -> Result<Expression> {
    Parser::whole(source, Parser::condition)
}

pub fn relation(source: &Source) -> Result<Relation> {
    Parser::whole(source, Parser::relation)
}

/// `name`, `name[index]`, `name[first..last]`, or any name in backticks.
pub fn declaration(source: &Source) -> Result<(String, Option<Range>)> {
    if let Ok(Expression { form: Form::Quoted(name), .. }) = expression(source) {
        return Ok((name, None));
    }
    Parser::whole(source, |parser| {
        let name = parser.name().ok_or_else(|| parser.expected("a name that starts with a letter"))?;
        if !parser.take("[") {
            return Ok((name, None));
        }
        let (start, first) = (parser.at, parser.sum()?);
        // A single index is read again, as the last one.
        parser.at = if parser.take("..") { parser.at } else { start };
        let range = Range { index: String::new(), first, last: parser.sum()? };
        parser.expect("]")?;
        Ok((name, Some(range)))
    })
}

/// The length of the decimal number with which `text` starts, or zero.
pub fn number_length(text: &str) -> usize {
    let digits = |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(0);
    if text[end..].starts_with('.') && !text[end..].starts_with("..") {
        end = digits(end + 1);
    }
    if !text[..end].bytes().any(|byte| byte.is_ascii_digit()) {
        return 0;
    }
    if text[end..].starts_with(['e', 'E']) {
        let power = end + 1 + usize::from(text[end + 1..].starts_with(['+', '-']));
        end = if digits(power) > power { digits(power) } else { end };
    }
    end
}

struct Parser<'a> {
    source: &'a Source,
    at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn whole<T>(source: &'a Source, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let mut parser = Self { source, at: 0, depth: 0 };
        let parsed = parse(&mut parser)?;
        match parser.rest().chars().next() {
            None => Ok(parsed),
            Some(_) => Err(parser.expected_operator("an operator or the end")),
        }
    }

    /// What is left, after any white space.
    fn rest(&mut self) -> &'a str {
        let rest = self.source.text[self.at..].trim_start();
        self.at = self.source.text.len() - rest.len();
        rest
    }

    fn take(&mut self, symbol: &str) -> bool {
        let found = self.rest().starts_with(symbol);
        self.at += if found { symbol.len() } else { 0 };
        found
    }

    fn expect(&mut self, symbol: &str) -> Result<()> {
        if self.take(symbol) { Ok(()) } else { Err(self.expected_operator(&format!("`{symbol}`"))) }
    }

    fn expected(&mut self, what: &str) -> Error {
        let found = self.rest().chars().next().map_or("the end".into(), |c| format!("`{c}`"));
        let (rest, error) = (self.rest(), self.source.error(self.at, format!("expected {what}, found {found}")));
        let foreign = FOREIGN.iter().find(|(symbols, _)| symbols.iter().any(|symbol| rest.starts_with(symbol)));
        foreign.into_iter().fold(error, |error, (_, advice)| error.help(*advice))
    }

    fn expected_operator(&mut self, what: &str) -> Error {
        let error = self.expected(what);
        match self.rest().chars().next() {
            Some('²' | '³') => error,
            Some('=') => error.help("a condition compares with `==`"),
            Some('.') if self.rest()[1..].starts_with(char::is_alphabetic) => {
                error.help("write a function without its module, as in `exp(x)` for `np.exp(x)`")
            }
            Some(c) if c.is_alphanumeric() || c == '(' => error.help("write every product with `*`, as in `2*x`"),
            _ => error,
        }
    }

    fn name(&mut self) -> Option<String> {
        let rest = self.rest();
        let combining = |c: char| ('\u{300}'..='\u{36f}').contains(&c);
        let continues = |c: char| (c.is_alphanumeric() || c == '_' || combining(c)) && !matches!(c, '²' | '³');
        rest.starts_with(|c: char| c.is_alphabetic() || c == '_').then(|| {
            let name = &rest[..rest.find(|c| !continues(c)).unwrap_or(rest.len())];
            self.at += name.len();
            name.to_owned()
        })
    }

    fn number(&mut self) -> Option<String> {
        let rest = self.rest();
        let length = number_length(rest);
        self.at += length;
        (length > 0).then(|| rest[..length].to_owned())
    }

    /// Takes a word if that is the next name.
    fn word(&mut self, word: &str) -> bool {
        let start = self.at;
        let found = self.name().is_some_and(|name| name == word);
        self.at = if found { self.at } else { start };
        found
    }

    /// Takes `name joiner` if that comes next, and returns the name.
    fn binding(&mut self, joiner: &str) -> Option<String> {
        let start = self.at;
        let name = self.name().filter(|_| self.take(joiner));
        self.at = if name.is_some() { self.at } else { start };
        name
    }

    fn range(&mut self, index: String) -> Result<Range> {
        let first = self.sum()?;
        self.expect("..")?;
        Ok(Range { index, first, last: self.sum()? })
    }

    fn relation(&mut self) -> Result<Relation> {
        let index = self.name().filter(|word| word == "for").and_then(|_| self.binding("in"));
        let repeat = match index {
            Some(index) => Some(self.range(index).and_then(|range| self.expect(":").map(|()| range))?),
            None => {
                self.at = 0;
                None
            }
        };
        let (first, mut rest) = (self.sum()?, Vec::new());
        use Comparison::{AtLeast, AtMost, Equal};
        let symbols = [("==", Equal), ("=", Equal), ("<=", AtMost), ("≤", AtMost), (">=", AtLeast), ("≥", AtLeast)];
        while let Some(&(_, comparison)) = symbols.iter().find(|(symbol, _)| self.take(symbol)) {
            rest.push((comparison, self.sum()?));
        }
        if self.rest().starts_with(['<', '>']) {
            let error = self.expected("`<=` or `>=`");
            return Err(
                error.help("a strict inequality may have no best point; a condition as a number needs parentheses")
            );
        }
        if rest.is_empty() {
            return Err(self.expected_operator("`=` and a right side, as in `y = a*x + b`"));
        }
        Ok(Relation { repeat, first, rest })
    }

    fn chain(&mut self, operators: [&str; 2], operand: fn(&mut Self) -> Result<Expression>) -> Result<Expression> {
        let (first, mut rest) = (operand(self)?, Vec::new());
        while let Some(operator) = operators.iter().find(|operator| self.take(operator)) {
            rest.push((char::from(operator.as_bytes()[0]), operand(self)?));
        }
        Ok(if rest.is_empty() { first } else { Expression { at: first.at, form: Form::Chain(first.into(), rest) } })
    }

    fn joined(
        &mut self,
        word: &str,
        form: fn(Vec<Expression>) -> Form,
        operand: fn(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let mut operands = vec![operand(self)?];
        while self.word(word) {
            operands.push(operand(self)?);
        }
        Ok(if operands.len() == 1 {
            operands.remove(0)
        } else {
            Expression { at: operands[0].at, form: form(operands) }
        })
    }

    /// A formula that may be a condition.
    fn condition(&mut self) -> Result<Expression> {
        self.joined("or", Form::Any, |parser| parser.joined("and", Form::All, Self::negation))
    }

    /// `not` is a name like any other, unless an operand follows it.
    fn negation(&mut self) -> Result<Expression> {
        let mut places = Vec::new();
        loop {
            let at = self.at;
            if !(self.word("not") && self.rest().starts_with(|c: char| c.is_alphanumeric() || "_(`\"'".contains(c))) {
                self.at = at;
                break;
            }
            places.push(at);
        }
        // Beyond two, each pair cancels.
        places.truncate(2 - places.len() % 2);
        let negated = |inner, at| Expression { at, form: Form::Not(Box::new(inner)) };
        Ok(places.into_iter().fold(self.comparison()?, negated))
    }

    fn comparison(&mut self) -> Result<Expression> {
        let (first, mut rest) = (self.sum()?, Vec::new());
        while let Some(&(_, test)) = TESTS.iter().find(|(symbol, _)| self.take(symbol)) {
            rest.push((test, self.sum()?));
        }
        Ok(if rest.is_empty() { first } else { Expression { at: first.at, form: Form::Compared(first.into(), rest) } })
    }

    fn sum(&mut self) -> Result<Expression> {
        self.chain(["+", "-"], |parser| parser.chain(["*", "/"], Self::signed))
    }

    fn signed(&mut self) -> Result<Expression> {
        self.rest();
        let at = self.at;
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let error = self.source.error(at, format!("the formula nests more than {MAX_DEPTH} deep"));
            return Err(error.help("name some of its parts under [define]"));
        }
        let signed = if self.take("-") {
            Expression { at, form: Form::Negative(self.signed()?.into()) }
        } else if self.take("+") {
            self.signed()?
        } else {
            let base = Expression { at, form: self.atom()? };
            if self.take("^") || self.take("**") {
                Expression { at, form: Form::Power(base.into(), self.signed()?.into()) }
            } else {
                base
            }
        };
        self.depth -= 1;
        Ok(signed)
    }

    fn atom(&mut self) -> Result<Form> {
        if let Some(number) = self.number() {
            let is_imaginary = self.source.text[self.at..].starts_with('j') && self.word("j");
            return Ok(if is_imaginary { Form::Imaginary(number) } else { Form::Number(number) });
        }
        if self.take("(") {
            let inner = self.condition()?;
            return self.expect(")").map(|()| inner.form);
        }
        if let Some(mark) = ["`", "\"", "'"].into_iter().find(|mark| self.take(mark)) {
            let kind = if mark == "`" { "backtick" } else { "quote" };
            let quoted = self.source.text[self.at..].split_once(mark);
            let (text, _) =
                quoted.ok_or_else(|| self.source.error(self.at - 1, format!("this {kind} is never closed")))?;
            self.at += text.len() + 1;
            return Ok(if mark == "`" { Form::Quoted(text.to_owned()) } else { Form::Label(text.to_owned()) });
        }
        let name = self.name().ok_or_else(|| self.expected("a number, a name or `(`"))?;
        if self.take("[") {
            let index = self.sum()?;
            return self.expect("]").map(|()| Form::Member(name, index.into()));
        }
        if !self.take("(") {
            return Ok(Form::Name(name));
        }
        let form = if name == "sum" || name == "prod" {
            let index = self.binding("=").ok_or_else(|| self.expected("an index and its range, as in `i = 1..n`"))?;
            let range = self.range(index)?.into();
            self.expect(",")?;
            Form::Fold { product: name == "prod", range, body: self.condition()?.into() }
        } else {
            let mut arguments = vec![self.condition()?];
            while self.take(",") {
                arguments.push(self.condition()?);
            }
            Form::Call(name, arguments)
        };
        self.expect(")").map(|()| form)
    }
}
