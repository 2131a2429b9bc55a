from laplearn._cli.main import main

raise SystemExit(main())
