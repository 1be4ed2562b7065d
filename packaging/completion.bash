# Bash completion for sipsim. Commands, options and built-in names come from the program's output.

# Adds the words of $1 that start with $cur to COMPREPLY.
_sipsim_add_words() {
    mapfile -t -O "${#COMPREPLY[@]}" COMPREPLY < <(compgen -W "$1" -- "$cur")
}

# $1 is the option, and $2 the name of its value in the help.
_sipsim_complete_value() {
    case "$1 $2" in
    *" DIR") _filedir -d ;;
    *" FILE") _filedir ;;
    "--ue "*) _filedir json; _sipsim_add_words "baresip sofia" ;;
    "--timers "*) _sipsim_add_words "rfc3261 3gpp" ;;
    "--plot-format "*) _sipsim_add_words "png pdf" ;;
    esac
}

# $1 is the program, and $2 the command.
_sipsim_complete_operand() {
    case $2 in
    check) _filedir ;;
    timers) _sipsim_add_words "rfc3261 3gpp" ;;
    run)
        _filedir json
        _sipsim_add_words "$("$1" list | awk '{ print $1 } !seen[$2]++ { print $2 }')"
        ;;
    show | sweep | explore)
        _filedir json
        _sipsim_add_words "$("$1" list | awk '{ print $1 }')"
        ;;
    esac
}

_sipsim() {
    local cur prev words cword split program=${1/#\~\//$HOME/} help
    _init_completion -s || return
    if ((cword == 1)); then
        _sipsim_add_words "$("$program" --help | awk '/^  [a-z]+  / { print $1 }') --help --version"
        return
    fi
    help=$("$program" "${words[1]}" --help 2>/dev/null) || return
    if [[ $prev == --* && $help =~ $'\n'"  $prev "([A-Z]+) ]]; then
        _sipsim_complete_value "$prev" "${BASH_REMATCH[1]}"
    elif [[ $cur == -* ]]; then
        _sipsim_add_words "$(awk '/^  --/ { print $1 }' <<<"$help") --help"
    else
        _sipsim_complete_operand "$program" "${words[1]}"
    fi
}

complete -F _sipsim sipsim
