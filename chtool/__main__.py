from chtool.cli import main

main()
