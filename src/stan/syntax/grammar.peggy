// Stan's grammar, in today's syntax and the old one. scripts/compile-grammar.js turns it into grammar.generated.ts.
//
// The text has no comments or includes (source.ts), and each token takes the space after it. Once a rule has seen its
// first token it succeeds or throws. So errors can say what was meant, and no text is read more than three times.
// "&{ ... } ." always throws; its dot tells Peggy that the choice cannot match the empty text.

{
  // A TreeBuilder, from builder.ts.
  const b = options.builder;
  const here = () => b.locate(offset());
  const expect = (what) => b.expected(what, offset());
  // Peggy counts the braces in code, even those in strings.
  const [OPEN_BRACE, CLOSE_BRACE] = ['"{"', '"}"'];
}

// Naming the rule turns off Peggy's own record of what it expected.
Program "program"
  = _ blocks:(!End @ProgramBlock)* { return b.program(blocks); }

ProgramBlock
  = at:Here "functions" WordEnd open:OpenBrace functions:(!("}" / End) @Function)* closed:CloseBrace?
    { return b.closed(closed, open, { name: "functions", functions, at }); }
  / at:Here name:BlockName body:Braces { return { name, body, at }; }

BlockName
  = first:Word second:(&{ return first === "transformed" || first === "generated"; } @Word)?
    { return b.blockName(second ? `${first} ${second}` : first, offset()); }
  / &{ expect('a block, such as "model { ... }"'); } .

// Functions

Function
  = returns:("void" WordEnd { return undefined; } / UnsizedType) name:Name
    Open parameters:(!")" @Parameter|1.., Comma|)? CloseList
    body:(";" _ { return undefined; } / Braces / Statement)
    { return { ...name, returns, parameters: parameters ?? [], body }; }

Parameter
  = data:("data" WordEnd)? type:UnsizedType name:Name { return { ...name, type, dataOnly: data !== null }; }

UnsizedType
  = "array" WordEnd dims:UnsizedDims element:UnsizedElement { return { ...element, dims }; }
  / element:UnsizedElement dims:(&"[" @UnsizedDims)? { return { ...element, dims: dims ?? 0 }; }

UnsizedElement
  = "tuple" WordEnd Enter Open elements:(!")" @UnsizedType)|.., Comma| comma:Comma? CloseList Leave
    { return { kind: "tuple", elements: b.tupleMembers(elements, comma, offset()), dims: 0 }; }
  / word:Word { return b.unsizedType(word, offset()); }
  / &{ expect("a type"); } .

UnsizedDims
  = "[" _ commas:Comma* "]" _ { return commas.length + 1; }
  / &{ b.fail('The types in a signature have no sizes. Write "vector v" or "array[,] real a".', offset()); } .

// Declarations

Declaration
  = &TypeStart type:SizedType typeEnd:Offset names:Declarator|1.., Comma| Semicolon
    { return b.declarations(type, names, offset(), typeEnd); }

// A word that was reserved late starts a type only where it cannot be a variable.
TypeStart
  = word:Word &{ return b.isTypeName(word); }
  / "array" _ Indices [a-zA-Z]
  / "tuple" _ "("
  / "complex" ("_vector" / "_row_vector" / "_matrix")? WordEnd ([a-zA-Z<] / Indices [a-zA-Z])

Declarator
  = name:Name sizes:Sizes? value:(("=" / "<-") _ @Expression)? { return { ...name, sizes, value }; }

SizedType
  = "array" WordEnd arraySizes:(Sizes / &{ expect('"[" and the array\'s sizes'); } .) element:SizedElement
    { return { ...element, arraySizes }; }
  / SizedElement

SizedElement
  = "tuple" WordEnd Enter Open elements:(!")" @SizedType)|.., Comma| comma:Comma? CloseList Leave
    { return { name: "tuple", elements: b.tupleMembers(elements, comma, offset()), arraySizes: [], at: here() }; }
  / name:TypeName modifiers:Modifiers? sizes:Sizes?
    { return b.sizedType(name, modifiers ?? [], sizes ?? [], offset()); }

TypeName
  = word:Word { return b.typeName(word, offset()); }
  / &{ expect("a type"); } .

Modifiers
  = "<" _ @Modifier|1.., Comma| (">" _ / &{ expect('"," or ">"'); } .)

// A bound stops at a comparison, since ">" closes it.
Modifier
  = at:Here name:Word "=" _ first:Operand rest:(!([<>=!&|]) @Infix @Operand)*
    { return { name, value: b.group(first, rest), at }; }
  / &{ expect('a constraint, such as "lower=0"'); } .

Sizes
  = "[" _ @Expression|1.., Comma| CloseBracket

// Statements. Each gives a list, since one declaration may have several names.

Braces
  = open:OpenBrace body:(!("}" / End) @Statement)* closed:CloseBrace? { return b.closed(closed, open, body.flat()); }

Statement
  = Enter statement:(Declaration / Keyworded / Block / Assignment / TildeOrCall) Leave
    { return Array.isArray(statement) ? statement : [statement]; }

Body
  = body:Statement { return body.length === 1 ? body[0] : { kind: "block", body, at: here() }; }

Block
  = &"{" !{ return b.startsArray(offset()); } body:Braces { return { kind: "block", body, at: here() }; }
  / ";" _ { return { kind: "block", body: [], at: here() }; }

Keyworded
  = first:Branch rest:("else" WordEnd @Branch)* last:("else" WordEnd @Body)?
    { return b.branches([first, ...rest], last); }
  / "for" WordEnd Open variable:Name ("in" WordEnd / &{ expect('"in", as in "for (n in 1:N)"'); } .)
    from:Expression to:(":" _ @Expression)? Close body:Body
    {
      if (to) return { kind: "for", variable, from, to, body, at: here() };
      return { kind: "foreach", variable, container: from, body, at: here() };
    }
  / "while" WordEnd Open test:Expression Close body:Body { return { kind: "while", test, body, at: here() }; }
  / "target" _ "+=" _ value:Expression Semicolon { return { kind: "increment", value, at: here() }; }
  / "increment_log_prob" _ "(" _ value:Expression Close Semicolon { return { kind: "increment", value, at: here() }; }
  / "return" WordEnd value:(!";" @Expression)? Semicolon
    { return { kind: "return", value: value ?? undefined, at: here() }; }
  / kind:("break" / "continue") WordEnd Semicolon { return { kind, at: here() }; }
  / kind:("print" / "reject" / "fatal_error") _ "(" _ parts:(String / Expression)|1.., Comma| CloseList Semicolon
    { return { kind, parts, at: here() }; }
  / "profile" _ "(" _ String Close body:Braces { return { kind: "block", body, at: here() }; }

Branch
  = "if" WordEnd Open test:Expression Close yes:Body { return { kind: "if", test, yes, at: here() }; }

// Only here is "<-" an arrow. In an expression, "a<-1" is a comparison.
Assignment
  = target:Postfix operator:AssignmentOperator _ value:Expression Semicolon
    { return { kind: "assign", target, operator, value, at: here() }; }

AssignmentOperator
  = ("=" !"=" / "<-") { return undefined; }
  / @$([-+*/] / ".*" / "./") "="

TildeOrCall
  = left:Expression tilde:Tilde? end:Offset (&{ return tilde || left.kind === "call"; } Semicolon)?
    { return tilde ? { kind: "tilde", left, ...tilde, at: here() } : b.callStatement(left, offset(), end); }

Tilde
  = "~" _ distribution:Name Open args:(!")" @Expression|1.., Comma|)? CloseList truncation:Truncation?
    { return { distribution, args: args ?? [], truncation: truncation ?? undefined }; }

Truncation
  = "T" _ "[" _ lower:(!"," @Expression)? (Comma / &{ expect('",", as in "T[0, ]"'); } .)
    upper:(!"]" @Expression)? CloseBracket
    { return { lower: lower ?? undefined, upper: upper ?? undefined, at: here() }; }

// Expressions. Operators are read as a flat run, which precedence.ts groups.

Expression
  = Enter first:Operand rest:(Infix Operand)* choice:Choice? Leave
    {
      const test = b.group(first, rest);
      return choice ? { kind: "conditional", test, ...choice } : test;
    }

Choice
  = "?" _ yes:Expression (":" _ / &{ expect('":", as in "test ? a : b"'); } .) no:Expression
    { return { yes, no, at: here() }; }

Infix
  = operator:$("%/%" / [-+*/%\\^] / [<>] "="? / [=!] "=" / "." [*/^] / "&&" / "||") _
    { return { kind: "binary", operator, at: here() }; }

Operand
  = prefixes:Prefix* value:(Postfix / &{ expect("an expression"); } .) { return { prefixes, value }; }

Prefix
  = operator:[-+!] _ { return { kind: "unary", operator, at: here() }; }

Postfix
  = base:Primary suffixes:Suffix* { return b.suffixed(base, suffixes); }

Suffix
  = indices:Indices { return { kind: "index", indices }; }
  / "'" _ { return { kind: "unary", operator: "'", at: here() }; }
  / "." position:$[0-9]+ _ { return { kind: "member", position: Number(position) }; }

Indices
  = "[" _ @Index|1.., Comma| CloseBracket

Index
  = from:(![:,\]] @Expression)? range:(":" _ (![,\]] @Expression)?)?
    {
      if (from && !range) return { kind: "value", value: from };
      return { kind: "range", from: from ?? undefined, to: range?.[2] ?? undefined };
    }

Primary
  = name:Word call:Arguments? { return b.reference(name, call, offset()); }
  / text:$Number tail:$[a-zA-Z0-9_]* _ { return b.number(text, tail, offset()); }
  / "(" _ first:Expression rest:(Comma !")" @Expression)* comma:Comma? CloseList
    {
      if (rest.length === 0 && !comma) return first;
      return { kind: "tuple", elements: b.tupleMembers([first, ...rest], comma, offset()), at: here() };
    }
  / "[" _ elements:(!"]" @Expression|1.., Comma|)? CloseBracket
    { return { kind: "row", elements: elements ?? [], at: here() }; }
  / "{" _ elements:Expression|1.., Comma| ("}" _ / &{ expect('"," or ' + CLOSE_BRACE); } .)
    { return { kind: "array", elements, at: here() }; }

Arguments
  = "(" _ ")" _ { return { args: [], bar: false }; }
  / "(" _ first:Expression bar:("|" _)?
    rest:(&{ return bar; } !")" @Expression|1.., Comma| / (Comma @Expression)*) CloseList
    { return { args: [first, ...rest], bar: bar !== null }; }

// Tokens

Number
  = (Digits ("." Digits?)? / "." Digits) ([eE] [-+]? Digits)?

Digits
  = [0-9]+ ("_" [0-9]+)*

String
  = '"' @$[^"]* '"' _

Name
  = word:Word { return b.name(word, offset()); }
  / &{ expect("a name"); } .

Word
  = @$([a-zA-Z] [a-zA-Z0-9_]*) _

WordEnd = ![a-zA-Z0-9_] _
Comma = "," _
Semicolon = ";" _ / &{ b.missingSemicolon(offset()); } .
Open = "(" _ / &{ expect('"("'); } .
Close = ")" _ / &{ expect('")"'); } .
CloseList = ")" _ / &{ expect('"," or ")"'); } .
CloseBracket = "]" _ / &{ expect('"," or "]"'); } .
OpenBrace = "{" _ { return offset(); } / &{ expect(OPEN_BRACE); } .
CloseBrace = "}" _

Here = "" { return here(); }
Offset = "" { return offset(); }
Enter = "" { b.enter(offset()); }
Leave = "" { b.leave(); }
End = !.
_ = [ \t\r\n\f\v]*
