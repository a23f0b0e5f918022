from videodeblock.cli import main

main()
