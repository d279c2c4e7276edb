import java.util.List;

public class Plot extends Named {
  protected List<Tree> trees;
}
