fn main() -> std::process::ExitCode {
    boxbound::main()
}
