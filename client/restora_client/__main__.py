from restora_client.cli import main

main()
