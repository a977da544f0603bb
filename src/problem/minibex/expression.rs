//! Minibex expressions, which become graph nodes as they are read.

use super::array::Array;
use super::built_in::FUNCTIONS;
use super::tokens::Token;
use super::{Definition, MOST_WORK, Reader, too_much_work};
use crate::error::{Error, Result};
use crate::formula::{Binary, Graph, Node};
use crate::interval::Interval;

const MOST_DEPTH: usize = 100;

impl<'a> Reader<'a> {
    /// Places the error of `build` at a token, and counts the work.
    fn at(&mut self, token: Token, build: impl FnOnce(&mut Self) -> Result<Array>) -> Result<Array> {
        let value = build(self).and_then(|value| {
            self.work += value.nodes.len();
            if self.work.max(self.graph.len()) > MOST_WORK {
                return Err(too_much_work());
            }
            value.nodes.iter().try_for_each(|&node| self.graph.defined(node).map(drop)).map(|()| value)
        });
        value.map_err(|error| error.at(self.cursor.source.place(token.at)))
    }

    pub(super) fn scalar(&mut self) -> Result<Node> {
        self.at(self.cursor.peek(), |this| this.expression()?.scalar().map(Array::from))?.scalar()
    }

    pub(super) fn integer(&mut self) -> Result<i128> {
        let (token, node) = (self.cursor.peek(), self.scalar()?);
        self.graph.as_integer(node).ok_or_else(|| self.cursor.error(token, "expected a constant whole number"))
    }

    /// Reads `i = first:last` and a `separator`, and then a body once for each `i`. Says whether
    /// it was read at all.
    pub(super) fn repeat(&mut self, separator: &str, mut body: impl FnMut(&mut Self) -> Result<()>) -> Result<bool> {
        let index = self.cursor.name()?;
        self.cursor.expect("=")?;
        let first = self.integer()?;
        self.cursor.expect(":")?;
        let last = self.integer()?;
        self.cursor.expect(separator)?;
        let start = self.cursor.next;
        if last.saturating_sub(first) > MOST_WORK as i128 {
            return Err(too_much_work().at(self.cursor.source.place(index.at)));
        }
        for value in first..=last {
            self.cursor.next = start;
            let value = self.at(index, |this| Ok(this.graph.integer(value).into()))?;
            self.locals.push((index.text, value));
            self.nested(&mut body)?;
            self.locals.pop();
        }
        Ok(first <= last)
    }

    pub(super) fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        if self.depth > MOST_DEPTH {
            return Err(self.cursor.error(self.cursor.peek(), format!("this nests more than {MOST_DEPTH} deep")));
        }
        let result = read(self);
        self.depth -= 1;
        result
    }

    pub(super) fn expression(&mut self) -> Result<Array> {
        self.chain([("+", Binary::Add), ("-", Binary::Sub)], |this| {
            this.chain([("*", Binary::Mul), ("/", Binary::Div)], Self::signed)
        })
    }

    fn chain(&mut self, operators: [(&str, Binary); 2], operand: fn(&mut Self) -> Result<Array>) -> Result<Array> {
        let mut value = operand(self)?;
        while let Some((_, binary)) = operators.into_iter().find(|(symbol, _)| self.cursor.peek().is(symbol)) {
            let token = self.cursor.advance();
            let is_signed = self.cursor.peek().is_sign();
            let other = operand(self)?;
            if binary == Binary::Div && is_signed {
                self.refuse_further_factor(token)?;
            }
            self.work += if binary == Binary::Mul { value.nodes.len() * other.shape[2] } else { 0 };
            value = self.at(token, |this| value.combine(binary, &other, &mut this.graph))?;
        }
        Ok(value)
    }

    /// In IBEX, a sign reaches over all the factors that follow it, so `a/-b*c` is `a/-(b*c)`. Most
    /// readers expect `(a/-b)*c`. The two differ only if the sign follows the `operator` `/` or `^`.
    fn refuse_further_factor(&self, operator: Token) -> Result<()> {
        let next = self.cursor.peek();
        if !next.is("*") && !next.is("/") {
            return Ok(());
        }
        let (first, second) = (operator.text, next.text);
        let error = self.cursor.error(operator, format!("`a{first}-b{second}c` can be read in two ways"));
        Err(error.help(format!("write `a{first}(-b){second}c`, or `a{first}(-b{second}c)` for what IBEX reads")))
    }

    fn signed(&mut self) -> Result<Array> {
        self.with_sign(|this| {
            let (base, token) = (this.postfixed()?, this.cursor.peek());
            if !this.cursor.take("^") {
                return Ok(base);
            }
            let is_signed = this.cursor.peek().is_sign();
            let exponent = this.with_sign(Self::postfixed)?;
            if is_signed {
                this.refuse_further_factor(token)?;
            }
            if this.cursor.peek().is("^") {
                return Err(this.cursor.error(token, "`a^b^c` can be read in two ways").help("add parentheses"));
            }
            this.at(token, |this| Ok(this.graph.raise(base.scalar()?, exponent.scalar()?)?.into()))
        })
    }

    fn with_sign(&mut self, operand: fn(&mut Self) -> Result<Array>) -> Result<Array> {
        let mut negative = false;
        while self.cursor.peek().is_sign() {
            negative ^= self.cursor.advance().is("-");
        }
        let value = self.nested(operand)?;
        Ok(if negative { value.map(|node| self.graph.neg(node)) } else { value })
    }

    /// An atom, with any indices and transposes after it.
    fn postfixed(&mut self) -> Result<Array> {
        let mut value = self.atom()?;
        loop {
            let token = self.cursor.peek();
            if self.cursor.take("'") {
                value = self.at(token, |_| value.transposed())?;
            } else if self.cursor.take("(") {
                let indices = self.list(Self::index)?;
                value = self.at(token, |_| value.part(&indices, 1))?;
            } else if self.cursor.take("[") {
                let index = self.index()?;
                if self.cursor.peek().is(",") {
                    let error = self.cursor.error(token, "square brackets after a value take one index");
                    return Err(error.help("write `m[0][1]`, or `m(1, 2)`; a product needs `*`"));
                }
                self.cursor.expect("]")?;
                self.counts_from_zero = true;
                value = self.at(token, |_| value.part(&[index], 0))?;
            } else {
                return Ok(value);
            }
        }
    }

    fn index(&mut self) -> Result<Option<(i128, i128)>> {
        if self.cursor.take(":") {
            return Ok(None);
        }
        let first = self.integer()?;
        Ok(Some((first, if self.cursor.take(":") { self.integer()? } else { first })))
    }

    /// Items with commas between them, up to a closing parenthesis.
    pub(super) fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.cursor.take(",") {
            items.push(item(self)?);
        }
        self.cursor.expect(")").map(|()| items)
    }

    fn atom(&mut self) -> Result<Array> {
        let token = self.cursor.peek();
        if !(token.is_name() || token.is_number() || token.is_hexadecimal() || ["(", "[", "<"].contains(&token.text)) {
            return Err(self.cursor.expected("a number, a name or `(`"));
        }
        self.cursor.advance();
        if let Some(value) = self.value_of(token.text) {
            return Ok(value.clone());
        }
        self.at(token, |this| match token.text.to_lowercase().as_str() {
            "(" => this.tuple(),
            "[" => this.interval(),
            "<" => this.ball(),
            _ if token.is_hexadecimal() => this.double(token.text).map(Array::from),
            _ if token.is_number() => Ok(this.graph.number(token.text)?.into()),
            _ if this.functions.contains_key(token.text) => this.call(token),
            "pi" => Ok(this.graph.named("pi", Interval::PI).into()),
            "oo" => Ok(this.graph.infinity().into()),
            "sum" => this.sum(),
            name if FUNCTIONS.contains(&name) => this.built_in(name),
            _ if this.cursor.peek().is("(") => {
                let known = this.functions.keys().chain(this.globals.keys()).copied().chain(FUNCTIONS);
                Err(Error::input(format!("`{}` is not declared, and is no supported function", token.text))
                    .suggest(token.text, known))
            }
            _ => Err(Error::input(format!("`{}` is not declared", token.text))
                .suggest(token.text, this.globals.keys().copied())),
        })
    }

    fn tuple(&mut self) -> Result<Array> {
        let (mut parts, separator) = (vec![self.expression()?], self.cursor.peek().text);
        while [",", ";"].contains(&separator) && self.cursor.take(separator) {
            parts.push(self.expression()?);
        }
        self.cursor.expect(")")?;
        match separator {
            "," => Array::side_by_side(&parts),
            ";" => Array::stacked(&parts),
            _ => Ok(parts.swap_remove(0)),
        }
    }

    /// As a range, it keeps its exact ends. In a formula, it is some number between them.
    fn interval(&mut self) -> Result<Array> {
        let low = self.scalar()?;
        self.cursor.expect(",")?;
        let ends = [low, self.scalar()?];
        self.cursor.expect("]")?;
        Ok(self.intervals.between(&mut self.graph, ends)?.into())
    }

    /// `<centre, radius>`: the interval of that radius around each entry.
    fn ball(&mut self) -> Result<Array> {
        let centres = self.expression()?;
        self.cursor.expect(",")?;
        let radius = self.scalar()?;
        self.cursor.expect(">")?;
        let around = |&centre: &Node| {
            let ends = [self.graph.sub(centre, radius), self.graph.add(centre, radius)];
            self.intervals.between(&mut self.graph, ends)
        };
        Ok(Array { shape: centres.shape, nodes: centres.nodes.iter().map(around).collect::<Result<_>>()? })
    }

    /// The double whose 64 bits follow a `#`.
    fn double(&mut self, text: &str) -> Result<Node> {
        let value = u64::from_str_radix(&text[1..], 16).map(f64::from_bits).ok().filter(|value| value.is_finite());
        let Some(value) = value else {
            let error = Error::input(format!("`{text}` is not a finite number"));
            return Err(error.help("`#` takes the 16 hexadecimal digits of a 64-bit float; a comment starts with `//`"));
        };
        let node = self.graph.named(&format!("#{:x}", value.to_bits()), Interval::point(value));
        Ok(self.graph.as_integer(node).map_or(node, |whole| self.graph.integer(whole)))
    }

    fn sum(&mut self) -> Result<Array> {
        self.cursor.expect("(")?;
        let mut total: Option<Array> = None;
        let read = self.repeat(",", |this| {
            let term = this.expression()?;
            total = Some(
                total.take().map_or(Ok(term.clone()), |total| total.combine(Binary::Add, &term, &mut this.graph))?,
            );
            this.cursor.expect(")")
        })?;
        if !read {
            self.cursor.skip("(", ")")?;
        }
        Ok(total.unwrap_or(Graph::ZERO.into()))
    }

    /// Reads the body of a function again, on these arguments.
    fn call(&mut self, name: Token) -> Result<Array> {
        self.cursor.expect("(")?;
        let values = self.list(Self::expression)?;
        let Definition { arguments, body, has_diff } = self.functions[name.text].clone();
        if values.len() != arguments.len() {
            return Err(Error::input(format!(
                "`{}` takes {} arguments, not {}",
                name.text,
                arguments.len(),
                values.len()
            )));
        }
        let (back, frame) =
            (std::mem::replace(&mut self.cursor.next, body), std::mem::replace(&mut self.frame, self.locals.len()));
        let (was_in_function, mut stand_ins) = (std::mem::replace(&mut self.is_in_function, true), Vec::new());
        for ((argument, shape), value) in arguments.into_iter().zip(values) {
            let mut value = super::shaped(argument, shape, value, false)?;
            if has_diff {
                let leaves = self.stand_in(&value);
                stand_ins.extend(leaves.pairs(&value)?);
                value = leaves;
            }
            self.locals.push((argument, value));
        }
        let mut value = self.body()?;
        if has_diff {
            self.work += self.graph.needed(&value.nodes, |_| false).len();
            self.check_exponents(&value, &stand_ins)?;
            value.nodes = self.graph.substitute(&value.nodes, &stand_ins).into();
        }
        self.locals.truncate(self.frame);
        (self.cursor.next, self.frame, self.is_in_function) = (back, frame, was_in_function);
        Ok(value)
    }

    /// The assignments of a function, and the value that it returns.
    fn body(&mut self) -> Result<Array> {
        while !self.cursor.take("return") {
            let local = self.cursor.name()?;
            if !self.cursor.take("=") {
                return Err(self.cursor.error(
                    local,
                    format!("`{}` is not supported here: a function has assignments, then `return`", local.text),
                ));
            }
            let value = self.expression()?;
            self.cursor.expect(";")?;
            self.locals.push((local.text, value));
        }
        let value = self.expression()?;
        self.cursor.take(";");
        self.cursor.expect("end")?;
        Ok(value)
    }
}
