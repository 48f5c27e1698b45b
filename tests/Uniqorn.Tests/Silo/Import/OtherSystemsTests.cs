using System.Text;
using System.Text.Json;
using MySqlConnector;
using Npgsql;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Import;

/// <summary>What other systems write loads in one command, or is refused with its cause.</summary>
public sealed class OtherSystemsTests
{
    private static readonly string?[] Notes =
    [
        null,
        null,
        "",
        @"\N",
        "NULL",
        "a\tb",
        "two\nlines\n",
        "dos\r\nlines\r",
        "mac\rline",
        @"C:\new\",
        "\"quoted\" and 'not'",
        " Zoë ",
        @"\.",
    ];

    private readonly ImportFolder folder = new();

    [Theory]
    [InlineData("FORMAT text", @"--columns id,note --null \N")]
    [InlineData("FORMAT text, DELIMITER '|', NULL 'nil'", "--columns id,note --format copy --delimiter | --null nil")]
    [InlineData("FORMAT csv, HEADER", "--keep-spaces --null ")]
    public async Task What_COPY_writes_gives_the_texts_and_nulls_of_its_table(string options, string flags)
    {
        await using var source = NpgsqlDataSource.Create(await Servers.NewDatabaseAsync(ShardProvider.PostgreSql));
        await using var connection = await source.OpenConnectionAsync();
        await using var fill = new NpgsqlCommand("CREATE TABLE notes (id int, note text UNIQUE)", connection);
        await fill.ExecuteNonQueryAsync();
        fill.CommandText =
            "INSERT INTO notes SELECT number + 9, note FROM unnest($1) WITH ORDINALITY AS given (note, number)";
        fill.Parameters.Add(new NpgsqlParameter { Value = Notes });
        await fill.ExecuteNonQueryAsync();
        using var copy = await connection.BeginTextExportAsync($"COPY notes TO STDOUT ({options})");

        var import = await folder.ImportAsync(
            "notes.txt",
            (await copy.ReadToEndAsync()).Utf8(),
            $"--id id --unique note {flags}"
        );

        await AssertHasNotesAsync(import);
    }

    /// <summary>"mysqldump --tab" has the server write its file with this statement.</summary>
    [Fact]
    public async Task What_mysqldump_writes_gives_the_texts_and_nulls_of_its_table()
    {
        await using var connection = new MySqlConnection(await Servers.NewDatabaseAsync(ShardProvider.MySql));
        await connection.OpenAsync();
        await using var command = new MySqlCommand(
            "CREATE TABLE notes (id int, note text) CHARACTER SET utf8mb4",
            connection
        );
        await command.ExecuteNonQueryAsync();
        command.CommandText = "INSERT INTO notes VALUES (@id, @note)";
        foreach (var (position, note) in Notes.Index())
        {
            command.Parameters.Clear();
            command.Parameters.AddWithValue("id", position + 10);
            command.Parameters.AddWithValue("note", note);
            await command.ExecuteNonQueryAsync();
        }

        // The server may run as another user, so it writes into its own folder.
        command.CommandText = $"SELECT CONCAT(@@datadir, '{Guid.NewGuid():N}.txt')";
        var file = (string)(await command.ExecuteScalarAsync())!;
        command.CommandText = $"SELECT * INTO OUTFILE '{file}' CHARACTER SET utf8mb4 FROM notes";
        await command.ExecuteNonQueryAsync();

        var import = await folder.ImportAsync(file, @"--id id --unique note --columns id,note --null \N".Split(' '));

        await AssertHasNotesAsync(import);
    }

    [Fact]
    public async Task Without_the_flag_a_null_marker_is_text_and_a_notice_names_the_flag()
    {
        var import = await folder.ImportAsync(
            "users.tsv",
            "id\temail\n1\t\\N\n2\t\\N\n".Utf8(),
            "--id id --unique email"
        );

        Assert.Equal(1, import["duplicateKey"].GetInt32());
        Assert.Single(import.Error.Split('\n'), line => line.Contains(@"--null '\N'", StringComparison.Ordinal));
    }

    [Fact]
    public async Task An_export_of_MongoDB_loads_by_pointers_with_a_composite_key()
    {
        const string File = """
            {"_id":{"$oid":"a1"},"tenant":"x","contact":{"email":"ada@example.com"}}
            {"_id":{"$oid":"a2"},"tenant":"y","contact":{"email":"ada@example.com"}}
            {"_id":{"$oid":"a3"},"tenant":"x","contact":{"email":"ADA@example.com"}}
            """;

        var import = await folder.ImportAsync(
            "users.json",
            File.Utf8(),
            "--id /_id/$oid --key email=tenant,/contact/email:ignore-case"
        );

        Assert.Equal(1, import["duplicateKey"].GetInt32());
        var lines = File.Split('\n');
        Assert.Equal([$"a1 {lines[0]}", $"a2 {lines[1]}"], await folder.RecordsAsync());
    }

    [Fact]
    public async Task The_parts_of_an_export_of_DynamoDB_load_from_one_pipe_as_they_are_packed()
    {
        string[] items =
        [
            """{"Item":{"pk":{"S":"1"},"email":{"S":"a"}}}""",
            """{"Item":{"pk":{"S":"2"},"email":{"S":"b"}}}""",
        ];
        byte[] parts = [.. items.SelectMany(item => ImportFolder.Gzip($"{item}\n".Utf8()))];

        var import = await folder.ImportAsync(
            "-",
            ["--id", "/Item/pk/S", "--key", "email=/Item/email/S"],
            new Pipe(parts)
        );

        Assert.Equal(0, import.ExitCode);
        Assert.Equal([$"1 {items[0]}", $"2 {items[1]}"], await folder.RecordsAsync());
    }

    [Fact]
    public async Task An_export_as_CSV_gives_the_same_text_back_with_the_flag_that_a_notice_names()
    {
        string[] records =
        [
            """+1 {"id":"+1","=sum":"+15550100","n":"-5"}""",
            """2 {"id":"2","=sum":"'=kept","n":"'tis"}""",
        ];
        await folder.ImportAsync(
            "a.jsonl",
            string.Join('\n', records.Select(record => record.Split(' ')[1])).Utf8(),
            "--id id"
        );
        var export = await folder.ExportAsync("--format", "csv");
        Assert.Equal("id,'=sum,n\r\n'+1,'+15550100,'-5\r\n2,''=kept,'tis\r\n", export.Output);

        var again = new ImportFolder();
        var dryRun = await again.ImportAsync("a.csv", export.Output.Utf8(), "--id id --dry-run");
        await again.ImportAsync("a.csv", export.Output.Utf8(), "--id id --strip-apostrophes");

        Assert.Contains("--strip-apostrophes", dryRun.Error, StringComparison.Ordinal);
        Assert.Equal(records, await again.RecordsAsync());
    }

    [Theory]
    [InlineData("gbk", "张伟，你好世界")]
    [InlineData("shift_jis", "こんにちは")]
    [InlineData("windows-1251", "Привет")]
    public async Task A_file_in_another_code_page_is_told_of_its_name_and_loads_with_it(string codePage, string text)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        var file = ImportFolder.Gzip(Encoding.GetEncoding(codePage).GetBytes($"id;name\n1;{text}\n"));

        var guessed = await folder.ImportAsync("a.csv.gz", file, "--id id --dry-run");
        await folder.ImportAsync("a.csv.gz", file, $"--id id --encoding {codePage}");

        Assert.Contains(codePage, guessed.Error, StringComparison.Ordinal);
        Assert.Equal([$$"""1 {"id":"1","name":"{{text}}"}"""], await folder.RecordsAsync());
    }

    [Theory]
    [InlineData("425A6839314159265359", "bzip2 -dc")]
    [InlineData("FD377A585A00", "xz archive")]
    [InlineData("28B52FFD", "Zstandard")]
    [InlineData("377ABCAF271C", "7z")]
    [InlineData("504B0304", "zip archive")]
    [InlineData("5041523115", "Parquet")]
    [InlineData("5047434F50590AFF", "binary format of COPY")]
    [InlineData("1F8B0800FFFFFFFFFFFFFFFFFFFF", "gzip data is damaged")]
    public async Task A_file_that_is_not_text_is_named_for_what_it_is(string start, string name)
    {
        var import = await folder.ImportAsync("a.csv", Convert.FromHexString(start), "--id id");

        import.AssertRefused(name);
    }

    [Fact]
    public async Task A_tar_archive_is_named_also_within_gzip()
    {
        using var tar = new MemoryStream();
        await File.WriteAllTextAsync(folder.PathOf("a.csv"), "id\n1\n");
        await System.Formats.Tar.TarFile.CreateFromDirectoryAsync(folder.PathOf(""), tar, includeBaseDirectory: false);

        var import = await folder.ImportAsync("a.tgz", ImportFolder.Gzip(tar.ToArray()), "--id id");

        import.AssertRefused("tar archive");
    }

    [Theory, InlineData(0), InlineData(100_000)]
    public async Task A_part_that_is_not_gzip_does_not_hide_those_after_it(int zeros)
    {
        byte[] parts =
        [
            .. ImportFolder.Gzip("{\"id\":1}\n".Utf8()),
            .. new byte[zeros + 1],
            .. ImportFolder.Gzip("{\"id\":2}\n".Utf8()),
        ];

        (await folder.ImportAsync("a.gz", parts, "--id id")).AssertRefused("damaged or cut off");
        (await folder.ImportAsync("-", ["--id", "id"], new Pipe(parts))).AssertRefused("damaged or cut off");
    }

    [Fact]
    public async Task Commas_in_a_dump_are_text_and_a_last_line_without_its_end_is_told_of()
    {
        var import = await folder.ImportAsync("a.txt", "1\tSmith, John".Utf8(), @"--id id --columns id,name --null \N");

        Assert.Contains("may be cut off", import.Error, StringComparison.Ordinal);
        Assert.Equal(["""1 {"id":"1","name":"Smith, John"}"""], await folder.RecordsAsync());
    }

    /// <summary>It takes a setting of the process to notice this, so the command is a real one.</summary>
    [Fact]
    public async Task A_gzip_file_that_is_cut_off_is_not_taken_for_a_whole_one()
    {
        var whole = ImportFolder.Gzip(("id\n" + string.Join('\n', Enumerable.Range(0, 1000))).Utf8());
        await File.WriteAllBytesAsync(folder.PathOf("a.gz"), whole[..(whole.Length / 2)]);

        using var import = SiloProcess.Launch(["import", folder.PathOf("a.gz"), "--table", "t", "--id", "id"]);
        var error = await import.StandardError.ReadToEndAsync();
        await import.WaitForExitAsync();

        new Cli(import.ExitCode, "", error).AssertRefused("damaged or cut off");
    }

    [Theory]
    [InlineData("""{"_id":{"$oid":"a1"}}""", "--id _id", 1, "--id '/_id/$oid'")]
    [InlineData("""{"Item":{"pk":{"S":"1"}}}""", "--id pk", 2, "--id '/Item/pk/S'")]
    [InlineData("""{"users":[{"ID":1}]}""", "--id id", 2, "Its columns are: 'ID'")]
    [InlineData("""{"users":[{"id":1}]}""", "--id id --rows /user", 2, "no array at '/user'")]
    [InlineData("""{"id":1,"a":{"b":1}}""", "--id id --key k=/a/c", 2, "no column '/a/c'")]
    [InlineData("""{"id":1,"a":{"b":1}}""", "--id id --unique a.b", 2, "--key NAME=/outer/inner")]
    [InlineData("""{"id":1,"a":{"b":1}}""", "--id id --key a", 2, "--key must be")]
    [InlineData("""{"id":1,"a":{"b":1}}""", "--id id --unique a", 1, "Line 1")]
    [InlineData("""{"id":1}""", "--id id --null x", 2, "read as JSON")]
    [InlineData("""{"ID":1,"tags":[]}""", "--id id", 2, "no column 'id'")]
    [InlineData("""{"id":1,"securityStamp":"(hidden)"}""", "--id id", 1, "secrets are masked")]
    [InlineData("{oops\n{again\n", "--id id", 1, "malformed")]
    [InlineData("1\ta\n2\tb\n", "--id id", 2, "--columns")]
    [InlineData("1\ta\n2\tb\n", "--id id --columns key,name", 2, "--columns lacks 'id'")]
    [InlineData("1\ta\n2\tb\n", "--id id --columns id,name,more", 1, "2 cells")]
    [InlineData("id,a\n1,b\n", "--id id --key k=/a/b", 2, "leads into a cell")]
    [InlineData("id,a\n1,b\n", "--id id --rows /a", 2, "--rows is for JSON")]
    public async Task An_import_that_can_read_no_row_names_the_cause_and_leaves_nothing(
        string file,
        string flags,
        int exitCode,
        string cause
    )
    {
        var import = await folder.ImportAsync("file", file.Utf8(), flags);

        Assert.Equal(exitCode, import.ExitCode);
        Assert.Contains(cause, import.Error, StringComparison.Ordinal);
        Assert.False(Path.Exists(folder.Data));
    }

    [Fact]
    public async Task Beside_other_tables_it_defines_none_and_a_file_without_rows_still_gives_an_empty_table()
    {
        var empty = await Cli.RunAsync(
            new Pipe("id,email\n".Utf8()),
            "import",
            "-",
            "--table",
            "empty",
            "--id",
            "id",
            "--data",
            folder.Data
        );
        await folder.ImportAsync("a.jsonl", "{oops".Utf8(), "--id id");

        Assert.Equal(0, empty.ExitCode);
        Assert.Equal(0, (await Cli.RunAsync("export", "--table", "empty", "--data", folder.Data)).ExitCode);
        Assert.Equal(2, (await folder.ExportAsync()).ExitCode);
    }

    private async Task AssertHasNotesAsync(Cli import)
    {
        Assert.True(import.ExitCode == 0, import.Error);
        var records = await folder.RecordsAsync();
        var values = records.Select(record => JsonElement.Parse(record.Split(' ', 2)[1]));
        Assert.Equal(Notes, values.Select(value => value.GetProperty("note").GetString()));
    }
}
