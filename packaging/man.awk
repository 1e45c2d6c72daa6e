# Makes a man page of the Markdown that docs/ uses, so that installing needs no further tool:
#   awk -v page=NAME.SECTION -v summary=TEXT -v version=VERSION -f man.awk FILE...
# A table becomes a list of tagged paragraphs, since its cells are too long for a terminal.

BEGIN {
    split(page, title, ".")
    printf ".TH %s %s \"\" \"jobctl %s\"\n.nr HY 0\n.nh\n.ad l\n", toupper(title[1]), title[2], version
    printf ".SH NAME\n%s \\- %s\n", title[1], summary
}

# Makes every character stand for itself.
function literal(text,    out, c, i) {
    for (i = 1; i <= length(text); i++) {
        c = substr(text, i, 1)
        if (c == "\\") c = "\\e"
        else if (c == "-") c = "\\-"
        else if (c == "'") c = "\\(aq"
        else if (c == "\"") c = "\\(dq"
        else if (c == "`") c = "\\(ga"
        else if (c == "^") c = "\\(ha"
        else if (c == "~") c = "\\(ti"
        out = out c
    }
    return out
}

# Converts code spans, emphasis, links and backslash escapes.
function inline(text,    out, mark, end, inner) {
    while (match(text, /`+|\*\*?|\[|\\[^A-Za-z0-9 ]/)) {
        out = out literal(substr(text, 1, RSTART - 1))
        mark = substr(text, RSTART, RLENGTH)
        text = substr(text, RSTART + RLENGTH)
        if (mark ~ /^\\/) {
            out = out literal(substr(mark, 2))
        } else if (mark == "[" && match(text, /^[^]]*\]\([^)]*\)/)) {
            inner = substr(text, 1, RLENGTH)
            text = substr(text, RLENGTH + 1)
            end = index(inner, "](")
            out = out inline(substr(inner, 1, end - 1))
            if (inner ~ /\]\(https?:/) out = out " " literal(substr(inner, end + 1))
        } else if (mark ~ /^`/ && (end = index(text, mark))) {
            inner = substr(text, 1, end - 1)
            if (inner ~ /^ .* $/) inner = substr(inner, 2, end - 3)
            out = out "\\fB" literal(inner) "\\fR"
            text = substr(text, end + length(mark))
        } else if (mark ~ /^\*/ && text !~ /^ / && (end = index(text, mark))) {
            out = out (mark == "*" ? "\\fI" : "\\fB") inline(substr(text, 1, end - 1)) "\\fR"
            text = substr(text, end + length(mark))
        } else {
            out = out literal(mark)
        }
    }
    return out literal(text)
}

# A line that starts with a dot would be a request.
function put(text) {
    print "\\&" text
}

# Writes the paragraph or list item that has been gathered.
function flush() {
    if (opening != "") {
        print opening
        put(inline(gathered))
    }
    opening = gathered = ""
}

function heading(request, text) {
    gsub(/`/, "", text)
    print request " \"" literal(text) "\""
}

function split_row(row, cells,    count, i) {
    gsub(/\\\|/, "\001", row)
    gsub(/^\| *| *\| *$/, "", row)
    count = split(row, cells, / *\| */)
    for (i = 1; i <= count; i++) gsub(/\001/, "|", cells[i])
    return count
}

FNR == 1 { files++ }

/^ *```/ {
    flush()
    print in_code ? ".EE\n.RE" : ".PP\n.RS 4\n.EX"
    in_code = !in_code
    next
}
in_code { put(literal($0)); next }

/^\|[-:| ]*$/ && columns { next }
/^\|/ && !columns { flush(); columns = split_row($0, header); next }
/^\|/ {
    count = split_row($0, cell)
    print ".TP 4"
    put(inline(cell[1]))
    for (i = 2; i <= count; i++) {
        if (cell[i] == "") continue
        put((columns > 2 ? "\\fI" inline(header[i]) ":\\fR " : "") inline(cell[i]))
        print ".br"
    }
    next
}
{ columns = 0 }

/^ *$/ || /^<!--.*-->$/ { flush(); next }

# The first file's title is the page's. A further file is one section.
/^#+ / {
    flush()
    level = length($1) + (files > 1)
    sub(/^#+ /, "")
    heading(level <= 2 ? ".SH" : ".SS", level == 1 ? "DESCRIPTION" : level == 2 ? toupper($0) : $0)
    next
}

/^ *([-*]|[0-9]+\.) / {
    flush()
    opening = $1 ~ /^[0-9]/ ? ".IP " $1 " 4" : ".IP \\(bu 2"
    sub(/^ *[^ ]+ +/, "")
    gathered = $0
    next
}

{
    sub(/^ +/, "")
    gathered = opening == "" ? $0 : gathered " " $0
    if (opening == "") opening = ".PP"
}

END { flush() }
