# Generates the man page from sipsim.1.in and from the --help output of the executable $SIPSIM.

function build_command(arguments) {
    return "\"$SIPSIM\" " arguments
}

function exit_with_error(arguments) {
    print "man_page.awk: sipsim " arguments " printed no usage or command list" > "/dev/stderr"
    exit 1
}

function escape_roff(text) {
    gsub(/\\/, "\\e", text)
    gsub(/-/, "\\-", text)
    gsub(/'/, "\\(aq", text)
    return "\\&" text
}

function trim_left(text) {
    sub(/^ +/, "", text)
    return text
}

# "  --set PATH=VALUE  change one value": the value name, if any, is in upper case.
function print_option(line,    name, argument) {
    match(line, /--[^ ]+/)
    name = substr(line, RSTART, RLENGTH)
    line = substr(line, RSTART + RLENGTH)
    if (match(line, /^ [A-Z][^ a-z]* /)) {
        argument = " \\fI" escape_roff(substr(line, 2, RLENGTH - 2)) "\\fR"
        line = substr(line, RLENGTH)
    }
    print ".TP\n\\fB" escape_roff(name) "\\fR" argument "\n" escape_roff(trim_left(line))
}

function print_command(name,    help, line, is_in_options, is_new_paragraph) {
    help = build_command(name " --help")
    if ((help | getline line) <= 0 || !sub(/^Usage: /, "", line)) {
        exit_with_error(name " --help")
    }
    print ".SS " escape_roff(line)
    while ((help | getline line) > 0) {
        if (line == "") {
            is_new_paragraph = 1
            is_in_options = 0
            continue
        }
        if (line ~ /^  --/) {
            print_option(line)
            is_in_options = 1
        } else if (line ~ /^ / && !is_in_options) {
            print ".RS\n" escape_roff(trim_left(line)) "\n.RE"
        } else {
            print (is_new_paragraph ? ".PP\n" : "") escape_roff(trim_left(line))
        }
        is_new_paragraph = 0
    }
    close(help)
}

$0 == "@COMMANDS@" {
    while ((build_command("--help") | getline) > 0) {
        if (/^  [a-z]+  /) {
            print_command($1)
            count++
        }
    }
    if (count == 0) {
        exit_with_error("--help")
    }
    next
}

/@VERSION@/ {
    (build_command("--version")) | getline version
    sub(/@VERSION@/, version)
}

{ print }
